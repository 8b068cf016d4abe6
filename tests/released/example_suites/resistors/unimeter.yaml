station: SORT-1
product: {part: R-4K7}
strict: true
instruments:
  meter:
    model: UT3516+
    protocol: ${UNIMETER_PROTOCOL:-scpi}
    port: ${UNIMETER_PORT:-COM3}
    settings: {speed: medium, range: 20 kΩ, beeper: fail}
    simulate: {value: 4.7 kΩ, noise: 3%}
