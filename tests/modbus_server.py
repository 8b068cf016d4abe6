"""An outside Modbus server: pymodbus, on loopback, in a thread of its own."""

import asyncio
import threading
from contextlib import contextmanager


@contextmanager
def serving(device, scheme="socket"):
    """Serve a `SimDevice`: as Modbus TCP for the scheme "modbus-tcp", and as RTU for "socket".

    Gives the port, and a function that reads holding registers from the server's side.
    """
    from pymodbus import FramerType
    from pymodbus.server import ModbusTcpServer

    async def start():
        framer = FramerType.SOCKET if scheme == "modbus-tcp" else FramerType.RTU
        server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(30)

    def registers(start, count):
        return list(run(server.async_getValues(device.id, 3, start, count)))

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = run(start())
    try:
        yield f"{scheme}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}", registers
    finally:
        run(server.shutdown())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
