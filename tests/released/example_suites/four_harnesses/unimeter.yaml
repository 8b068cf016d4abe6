station: EOL-2
product: {part: WH-7}
strict: true
serial_pattern: 'WH\d{4}'
nests:
  A: {scanner: 1-7}
  B: {scanner: 8-14}
  C: {scanner: 15-21}
  D: {scanner: 22-28}
instruments:
  scanner:
    model: UT3515-S30
    port: ${UNIMETER_PORT:-COM3}
    simulate:
      value: 100 mΩ
      noise: 4%
      duts:
        WH0002: {3: open}  # Its third wire, whichever nest it is in.
