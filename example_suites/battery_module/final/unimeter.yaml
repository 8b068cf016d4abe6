station: FINAL-1
product: {part: MODULE-4S}
operation: final
route: [build, weld, final]
serial_pattern: 'M\d{4}'
archive: ../unimeter-results
instruments:
  load:
    driver: "drivers:ElectronicLoad"
    port: ${LOAD_PORT:-socket://10.0.0.8:5025}
    simulate:
      value: 14.3 V
      noise: 0.2%
      duts: {M0003: 13.3 V}
