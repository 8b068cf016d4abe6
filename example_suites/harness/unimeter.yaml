station: EOL-1
product: {part: WH-30, revision: B}
serial_pattern: 'WH\d{6}'
instruments:
  scanner:
    model: UT3515-S30
    protocol: ${UNIMETER_PROTOCOL:-modbus}
    port: ${UNIMETER_PORT:-COM3}
    baud: 115200
    settings: {speed: fast}
    simulate:
      value: 100 mΩ
      noise: 4%
      duts:
        WH000002: {7: open}
        WH000004: {12: 132.4 mΩ, 13: short, noise: 0%}
