station: WELD-1
product: {part: MODULE-4S}
operation: weld
route: [build, weld, final]
serial_pattern: 'M\d{4}'
archive: ../unimeter-results
instruments:
  meter:
    model: AT515
    port: ${WELD_PORT:-COM4}
    simulate: {value: 180 µΩ, noise: 5%}
