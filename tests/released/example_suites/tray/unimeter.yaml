station: TRAY-1
product: {part: R-100}
strict: true
tray: {scanner: 1-30}
instruments:
  scanner:
    model: UT3515-S30
    port: ${UNIMETER_PORT:-COM3}
    simulate: {value: 100 Ω, noise: 1.7%}
