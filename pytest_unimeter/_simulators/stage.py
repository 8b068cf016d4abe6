"""A simulator as its line sees it: with a part connected, and with any fault that is staged."""

import random

from pytest_unimeter._model.errors import BusyError
from pytest_unimeter._simulators.device import Device
from pytest_unimeter._simulators.scene import Part, Scene, Terminals

# Each of these faults hits one reply.
_ON_A_REPLY = ("late", "lost", "cut", "doubled", "flipped", "stray", "padded", "unplugged")
# These faults last for the whole DUT.
_ON_THE_LINE = ("echo", "dead", "busy")
# These faults happen before the DUT.
BETWEEN_DUTS = ("power_cycle", "panel")


def faults(device: Device) -> tuple[str, ...]:
    return (*_ON_A_REPLY, *_ON_THE_LINE, *BETWEEN_DUTS, *device.ailments)


class Stage:
    """Owns the fault that is staged, and spoils the device's traffic as that fault would."""

    def __init__(self, device: Device, scene: Scene | None = None, *, echo: bool = False) -> None:
        self.device = device
        self.scene = scene or Scene()
        device.firmware = self.scene.firmware or device.firmware
        self.always_echoes = echo
        self.bytes_carried = 0
        """Counts the bytes of every request and its reply."""
        self._held_back = b""
        self.connect(Part(self.scene.usual.values, self.scene.usual.noise, self.scene.usual.knobs))

    def connect(self, part: Part, seed: str = "") -> None:
        device = self.device
        device.terminals = Terminals(part, seed)
        device.ailment = part.fault if part.fault in device.ailments else None
        self._fault, self._replies_to_go, self._seed = part.fault, part.fault_at, seed
        if part.fault == "power_cycle":
            device.power_cycle()
        elif part.fault == "panel":
            device.meddle()

    def open(self) -> None:
        if self._fault == "busy":
            raise BusyError

    def receive(self, data: bytes) -> bytes:
        if self._is_cut_off():
            return b""
        echo = data if self.always_echoes or self._fault == "echo" else b""
        readings = self.device.readings_sent
        reply = self._deliver(self.device.receive(data), readings)
        self.bytes_carried += len(data) + len(reply)
        return echo + reply

    def stream(self, now: float) -> bytes:
        readings = self.device.readings_sent
        data = b"" if self._is_cut_off() else self.device.stream(now)
        return data and self._deliver(data, readings)

    def _is_cut_off(self) -> bool:
        if self._fault == "busy":
            raise OSError("the device was taken away")
        return self._fault == "dead"

    def _deliver(self, reply: bytes, readings_before: int) -> bytes:
        # A late reply comes at the worst time: just ahead of whatever is sent next.
        late, self._held_back = self._held_back, b""
        if reply and self._fault in _ON_A_REPLY:
            if self._replies_to_go is None:
                is_due = self.device.readings_sent > readings_before
            else:
                self._replies_to_go -= 1
                is_due = self._replies_to_go == 0
            if is_due:
                fault, self._fault = self._fault, None
                reply = self._spoil(reply, fault)
        return late + reply

    def _spoil(self, reply: bytes, fault: str) -> bytes:
        chance = random.Random(self._seed)
        place = chance.randrange(len(reply))
        match fault:
            case "late":
                self._held_back = reply
                return b""
            case "doubled":
                self._held_back = reply
                return reply
            case "cut":
                return reply[:place]
            case "flipped":
                flipped = reply[place] ^ 1 << chance.randrange(8)
                return reply[:place] + bytes([flipped]) + reply[place + 1 :]
            case "stray":
                return chance.randbytes(chance.randint(1, 4)) + reply + chance.randbytes(2)
            case "padded":
                return b"\0\0" + reply + b"\0\0"
            case "unplugged":
                raise OSError("the device was unplugged")
        return b""
