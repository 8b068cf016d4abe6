station: LAMP-1
product: {part: LAMP-12}
dut_timeout: 90 s
instruments:
  source:
    driver: "drivers:Source"
    port: ${SOURCE_PORT:-socket://10.0.0.6:5025}
    options: {current_limit: 1.0}
    simulate:
      value: 420 mA
      duts: {LP0002: 0 A}
