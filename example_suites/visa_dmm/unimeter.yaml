station: HEATER-1
product: {part: HEATER-200}
instruments:
  dmm:
    driver: "drivers:Dmm"
    port: visa://${DMM_RESOURCE:-GPIB0::22::INSTR}
    simulate:
      value: open
      duts: {HT0002: 47 MΩ, HT0003: 2 MΩ}
