station: EOL-2
product: {part: DOOR-LOOM, revision: C}
strict: true
serial_pattern: 'DL(?P<variant>[A-Z])\d{5}'
max_attempts: 3
instruments:
  scanner:
    model: UT3515-S30
    protocol: ${UNIMETER_PROTOCOL:-modbus}
    port: ${UNIMETER_PORT:-COM3}
    baud: 115200
    asset: MM-0042
    simulate:
      value: 100 mΩ
      noise: 2%
      9-10: 2.4 Ω   # The mirror's heater.
      25-27: open   # Wired across neighbouring pins.
      duts:
        DLA00002: {26: 12 Ω}
        DLB00002: {5: 180 mΩ}
        DLC00002: {10: open}
