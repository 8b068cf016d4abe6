station: GRADE-1
product: {part: CELL-21700}
operation: grade
route: [grade]
serial_pattern: 'C\d{6}'
archive: ../unimeter-results  # The four stations run on one computer, and share it.
tray: {tester: 1-10}
instruments:
  tester:
    driver: "drivers:CellTester"
    port: ${TESTER_PORT:-socket://10.0.0.7:5025}
    simulate:
      value: [14 mΩ, 3.62 V]
      duts:
        C000009: [17 mΩ, 3.62 V]
        C000010: [31 mΩ, 3.62 V]
