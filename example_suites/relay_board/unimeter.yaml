station: STATOR-1
product: {part: STATOR-3}
instruments:
  relays:
    driver: "drivers:Relays"
    port: ${RELAY_PORT:-COM5}
    address: 1
  meter:
    model: UT3516+
    port: ${UNIMETER_PORT:-COM3}
    settings: {trigger_delay: 0.1 s}  # The relay's contacts settle meanwhile.
    simulate:
      value: 1.5 Ω
      duts: {ST0002: open}
