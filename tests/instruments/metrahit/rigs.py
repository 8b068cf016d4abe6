"""Meters that send literal bytes, and requests written out without the driver's help."""

from itertools import cycle

from pytest_unimeter._simulators.embedded import SkippingClock
from tests import rigs

MODEL = "METRAHit 29S"
PROTOCOLS = ("bidirectional", "send")


class StillClock(SkippingClock):
    """Only waiting moves it, so a busy machine changes nothing."""

    def now(self):
        return self.skipped


class Rig(rigs.Rig):
    def __init__(self, *arguments, **rest):
        super().__init__(*arguments, **rest)
        self.port.clock = StillClock()


def sealed(text):
    body = bytes.fromhex(text).ljust(13, b"\0")
    return body + bytes([(64 - sum(body) % 64) % 64])


def tripled(text):
    bits = (f"{byte:06b}" for byte in sealed(text))
    pairs = (each[start : start + 2] for each in bits for start in (4, 2, 0))
    return bytes.fromhex("".join(pair.replace("1", "f") for pair in pairs))


ASK_VALUE, ASK_STATUS = tripled("07 2b 3f 08 08"), tripled("07 2b 3f 03")


def asking(*values, **rest):
    return Rig(MODEL, "bidirectional", *values, **rest)


def block(counts, head="0e 31 30 30 31", tail="30 31"):
    """By default from a 29S on V DC, in the 3 V range, every 0.1 s."""
    digits = bytes(0x30 | int(digit) for digit in reversed(f"{counts:06}"))
    return bytes.fromhex(head) + digits + bytes.fromhex(tail)


def sending(pieces, model=MODEL, pauses=(0.1,), **rest):
    """A meter that, once greeted and flushed, sends each piece after the next of the pauses."""
    rig = Rig(model, "send", **rest)
    rig.control.open()
    pieces, pauses = iter(pieces), cycle(pauses)
    due = rig.port.clock.now() + next(pauses)

    def stream(now):
        nonlocal due
        if now < due:
            return b""
        due = now + next(pauses)
        return next(pieces, b"")

    rig.device.stream = stream
    return rig


def seconds_waited(rig, action):
    before = rig.port.clock.now()
    action()
    return rig.port.clock.now() - before
