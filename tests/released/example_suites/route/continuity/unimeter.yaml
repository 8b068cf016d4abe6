station: CONT-1
product: {part: HEATER-2}
operation: continuity
strict: true
serial_pattern: 'HT\d{4}'
archive: ../unimeter-results  # The three stations run on one computer, and share it.
instruments:
  meter:
    model: UT3516+
    port: ${CONTINUITY_PORT:-COM3}
    simulate: {value: 26.5 Ω, noise: 1%}
