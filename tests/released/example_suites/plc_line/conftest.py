"""Serials from a PLC, and an answer back for each, over Modbus TCP. It needs pymodbus."""

import os
import struct
import time

from pymodbus.client import ModbusTcpClient

# The PLC writes a serial, as 16 characters, and then counts the request up. The station answers
# with the same number, so no answer can be taken for the next part's.
REQUEST, SHIFT_OVER, SERIAL, ANSWERED, RESULT, BIN = 0, 1, 2, 10, 11, 12
GOOD, BAD, ERROR, REFUSED, TRIAL = 1, 2, 3, 4, 5

plc = ModbusTcpClient(os.getenv("PLC_HOST", "127.0.0.1"), port=int(os.getenv("PLC_PORT", "5020")))
asked = []


def pytest_unimeter_next_dut():
    while True:
        words = plc.read_holding_registers(REQUEST, count=ANSWERED + 1).registers
        if words[REQUEST] != words[ANSWERED]:
            asked.append(words[REQUEST])
            return struct.pack(">8H", *words[SERIAL:ANSWERED]).rstrip(b"\0").decode("latin-1")
        if words[SHIFT_OVER]:
            return None
        time.sleep(0.02)


def pytest_unimeter_dut_finish(record):
    if record.verdict == "PASS":  # A simulated PASS, or a reference part's, is not for shipping.
        answer(GOOD if record.shippable else TRIAL, record.bin)
    elif record.verdict == "FAIL":
        answer(BAD, record.fail_bin or 0)
    else:
        answer(ERROR)


def pytest_unimeter_dut_refused(record):
    answer(REFUSED)


def answer(result, chute=0):
    if asked and plc.write_registers(ANSWERED, [asked.pop(), result, chute]).isError():
        raise OSError("the PLC refused the answer")
