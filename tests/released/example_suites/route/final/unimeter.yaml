station: FINAL-1
product: {part: HEATER-2}
operation: final
after: [continuity, isolation]
strict: true
serial_pattern: 'HT\d{4}'
archive: ../unimeter-results
instruments:
  meter:
    model: UT3516+
    port: ${FINAL_PORT:-COM5}
    simulate: {value: 45 mΩ, noise: 5%}
