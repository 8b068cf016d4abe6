station: LINE-1
product: {part: R-100}
serial_pattern: 'R\d{5}'
dut_timeout: 20 s
instruments:
  meter:
    model: UT3516+
    port: ${UNIMETER_PORT:-COM3}
    simulate:
      value: 100.05 Ω
      duts: {R00002: 100.7 Ω, R00003: open, R00004: {fault: lost}}
