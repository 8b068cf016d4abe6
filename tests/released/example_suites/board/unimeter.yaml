station: FCT-1
product: {part: PB-33, revision: C}
strict: true
serial_pattern: 'PB\d{5}'
instruments:
  voltmeter:                              # Through a BD232, on the board's 3.3 V rail.
    model: METRAHit 29S
    protocol: bidirectional
    port: ${VOLTMETER_PORT:-COM3}
    settings: {function: V DC}
    simulate:
      value: 3.3 V
      noise: 0.5%
      duts:
        PB00002: 2.9 V                    # The regulator is out of tolerance.
        PB00004: {function: V AC}         # The switch was knocked: no fault of the board.
  ammeter:                                # Only sends, and is in series with the supply.
    model: METRAHit 26S
    protocol: send
    port: ${AMMETER_PORT:-COM4}
    settings: {function: mA DC}
    simulate:
      value: 42 mA
      noise: 3%
      duts:
        PB00003: 180 mA                   # A solder bridge.
        PB00005: {fault: fuse}            # The meter reads 0 A, which must not pass.
