"""Plays the PLC, for trying the suite without one: python plc.py SERIAL [SERIAL ...]"""

import asyncio
import os
import struct
import sys

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

REQUEST, SHIFT_OVER, SERIAL, ANSWERED = 0, 1, 2, 10
RESULTS = {1: "good", 2: "bad", 3: "error", 4: "refused", 5: "good, but not for shipping"}
HOLDING = 3


async def play(serials):
    registers = SimDevice(1, [SimData(0, values=[0] * 16, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(registers, address=("127.0.0.1", int(os.getenv("PLC_PORT", "5020"))))
    await server.serve_forever(background=True)
    print("The PLC is on port", server.transport.sockets[0].getsockname()[1], flush=True)
    for number, serial in enumerate(serials, 1):
        words = struct.unpack(">8H", serial.encode().ljust(16, b"\0"))
        await server.async_setValues(1, HOLDING, SERIAL, list(words))
        await server.async_setValues(1, HOLDING, REQUEST, [number])
        while (answer := await server.async_getValues(1, HOLDING, ANSWERED, 3))[0] != number:
            await asyncio.sleep(0.01)
        print(f"{serial}: {RESULTS[answer[1]]}, bin {answer[2]}", flush=True)
    if serials:  # With none, it plays a line that stands still.
        await server.async_setValues(1, HOLDING, SHIFT_OVER, [1])
    await asyncio.Event().wait()


if __name__ == "__main__":
    try:
        asyncio.run(play(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit()
