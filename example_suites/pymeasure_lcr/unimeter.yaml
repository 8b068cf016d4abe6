station: CHOKE-2
product: {part: CHOKE-47}
instruments:
  lcr:
    driver: "drivers:Lcr"
    model: E4980A
    port: ${LCR_RESOURCE:-GPIB0::17::INSTR}
    options: {hertz: 1000}
    simulate:
      value: [4.7 mH, 1.2 Ω]
      duts: {CK0002: [3.9 mH, 1.1 Ω]}
