station: SHUNT-1
product: {part: SH-75MV-10A, revision: A}
strict: true
serial_pattern: 'SH\d{5}'
instruments:
  meter:
    model: AT515
    protocol: ${UNIMETER_PROTOCOL:-scpi}
    port: ${UNIMETER_PORT:-COM3}
    settings: {speed: slow, range: 10 mΩ}
    simulate:
      value: 7.5 mΩ
      noise: 0.05%
      duts:
        SH00002: 7.53 mΩ    # Good enough for class 0.5.
        SH00003: 7.62 mΩ    # Trimmed too far.
        SH00004: open       # A sense lead is not welded.
