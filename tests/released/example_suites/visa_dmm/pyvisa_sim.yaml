spec: "1.0"
devices:
  dmm:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "ACME,DMM-1,7,1.0"}
      - {q: "MEAS:RES? 1E8", r: "+9.90000000E+37"}
resources:
  GPIB0::22::INSTR: {device: dmm}
