station: EOL-3
product: {part: SM-42, revision: A}
strict: true
serial_pattern: 'SM\d{5}'
temperature: 28 °C
instruments:
  scanner:
    model: UT3515-S10
    protocol: ${UNIMETER_PROTOCOL:-modbus}
    port: ${SCANNER_PORT:-COM3}
    simulate:
      value: 2.89 Ω
      noise: 0.3%
      duts:
        SM00002: {2: 0.4 Ω}               # A shorted coil, which must never be powered.
        SM00003: {1: 2.8 Ω, 2: 2.98 Ω}    # Each coil is in limits, but they differ.
  supply:
    model: AT6702
    protocol: ${UNIMETER_PROTOCOL:-modbus}
    port: ${SUPPLY_PORT:-COM4}
    settings: {voltage: 12 V, current: 0.5 A, frequency: 400}
    simulate:
      value: 350 mA
      noise: 2%
      duts: {SM00004: 470 mA}
  dmm:
    model: METRAHit 29S
    protocol: bidirectional
    port: ${DMM_PORT:-COM5}
    settings: {function: V DC}
    simulate:
      value: 12 V
      noise: 0.2%
      duts: {SM00005: 10.9 V}             # The supply sags: no fault of the motor.
