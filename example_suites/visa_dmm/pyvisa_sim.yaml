spec: "1.0"
devices:
  dmm:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - {q: "*IDN?", r: "ACME,DMM-1,7,1.0"}
      - {q: "SYST:ERR?", r: '0,"No error"'}
      - {q: "CONF:RES 100000000"}
      - {q: "READ?", r: "+9.90000000E+37"}
resources:
  GPIB0::22::INSTR: {device: dmm}
