station: BUILD-1
product: {part: MODULE-4S}
operation: build
route: [build, weld, final]
serial_pattern: 'M\d{4}'
archive: ../unimeter-results
