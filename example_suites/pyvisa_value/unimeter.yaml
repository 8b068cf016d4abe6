station: EOL-4
product: {part: CHOKE-10}
instruments:
  meter:
    model: UT3513+
    protocol: ${UNIMETER_PROTOCOL:-scpi}
    port: ${UNIMETER_PORT:-COM3}
    simulate: {value: 100 mΩ, noise: 2%}
