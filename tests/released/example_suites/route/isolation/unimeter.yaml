station: ISO-1
product: {part: HEATER-2}
operation: isolation
after: [continuity]
max_attempts: 2
strict: true
serial_pattern: 'HT\d{4}'
archive: ../unimeter-results
instruments:
  meter:
    model: AT515
    port: ${ISOLATION_PORT:-COM4}
    simulate:
      value: open
      duts:
        HT0002: ${HT0002_ISOLATION:-12 kΩ}  # Set the variable to "open" to play the repair.
