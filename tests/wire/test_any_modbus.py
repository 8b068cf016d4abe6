"""Coils, and the fence on devices that refuse or ignore the echo test."""

import pytest

from pytest_unimeter._model.errors import InstrumentError
from pytest_unimeter._wire.any_modbus import AnyModbusLink
from pytest_unimeter._wire.modbus_frames import READ_COILS, with_crc
from tests.rigs import part
from tests.wire.bare import Board, wired


def linked(echo=False, **manners):
    stage, wiring = wired(Board(**manners), "modbus", echo)
    return stage, AnyModbusLink(wiring)


def read_registers(link, count):
    return link.read(100, count)[0] & 0xFF


def read_inputs(link, count):
    return link.read_input_registers(100, count)[0] & 0xFF


def read_coils(link, count):
    return sum(
        bit << place for place, bit in enumerate(link.read_bits(READ_COILS, 0, 8 * count)[:8])
    )


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("fault", ["late", "lost", "doubled"])
@pytest.mark.parametrize(
    ("read", "manners"),
    [
        (read_registers, {"f8": "refuses"}),
        (read_registers, {"f8": "ignores"}),
        (read_registers, {"f8": "ignores", "register_0": "refuses"}),
        (read_coils, {"f8": "ignores", "f3": "ignores"}),
        (read_inputs, {"f8": "ignores", "f3": "ignores", "f1": "ignores"}),
    ],
)
def test_no_old_reply_is_taken_without_the_echo_test(read, manners, fault, count, echo):
    stage, link = linked(echo, **manners)
    read(link, count)
    stage.connect(part(fault=fault, fault_at=1))
    found = {}

    for stage.device.value in (2, 3, 4, 5):
        try:
            found[stage.device.value] = read(link, count)
        except InstrumentError:
            continue

    assert len(found) == 3
    assert list(found) == list(found.values())


def test_a_late_refusal_does_not_end_a_reading_fence(monkeypatch):
    stage, link = linked(f8="ignores")
    read_registers(link, 1)
    fence_replies = []

    def refuse_late(data):
        fence_replies.append(stage.device.receive(data))
        return with_crc(b"\x01\x83\x04")

    def slowly(now):
        return fence_replies.pop() if fence_replies and now > started + 0.5 else b""

    stage.connect(part(fault="lost", fault_at=1))
    with pytest.raises(InstrumentError, match="no reply"):
        read_registers(link, 2)
    started = link.port.clock.now()
    monkeypatch.setattr(stage, "receive", refuse_late)
    monkeypatch.setattr(stage, "stream", slowly)
    link.fence()

    assert (fence_replies, link.port.discard()) == ([], b"")


def test_the_ignored_echo_test_is_waited_for_only_at_first():
    stage, link = linked(f8="ignores")
    read_registers(link, 1)
    link.distrust()
    stage.device.heard.clear()
    stage.device.value = 2

    assert read_registers(link, 1) == 2
    assert {request[1] for request in stage.device.heard} == {3}


def test_one_lost_echo_does_not_give_up_the_echo_test():
    stage, link = linked()
    stage.connect(part(fault="lost", fault_at=1))
    link.fence()
    link.fence()

    assert [request[1] for request in stage.device.heard] == [8, 3, 8, 8]


def test_a_device_that_takes_most_of_the_time_out_is_found(monkeypatch):
    stage, link = linked()
    replies = []

    def answer_slowly(data):
        replies.append((link.port.clock.now() + 0.8, stage.device.receive(data)))
        return b""

    def due(now):
        return replies.pop(0)[1] if replies and replies[0][0] <= now else b""

    monkeypatch.setattr(stage, "receive", answer_slowly)
    monkeypatch.setattr(stage, "stream", due)

    assert read_registers(link, 1) == 1


def test_coils_are_framed_as_the_modbus_specification_shows():
    stage, link = linked()
    stage.device.value = 0xCD

    assert link.read_bits(READ_COILS, 0x13, 8) == [
        True,
        False,
        True,
        True,
        False,
        False,
        True,
        True,
    ]
    link.write_coils(0xAC, [True])
    link.write_coils(0x13, [1, 0, 1, 1, 0, 0, 1, 1, 1, 0])

    assert [request[1:-2].hex(" ") for request in stage.device.heard[1:]] == [
        "01 00 13 00 08",
        "05 00 ac ff 00",
        "0f 00 13 00 0a 02 cd 01",
    ]


@pytest.mark.parametrize(("write", "value"), [("write_coils", [False]), ("write_register", 0)])
def test_an_adapters_echo_does_not_confirm_a_write(write, value):
    stage, link = linked(**{f"f{function}": "ignores" for function in range(1, 9)})
    stage.always_echoes = True

    with pytest.raises(InstrumentError, match="Set `echo: true`"):
        getattr(link, write)(0, value)


def test_a_device_with_only_function_06():
    stage, link = linked(f1="ignores", f3="ignores", f16="ignores")
    link.write_register(1, 3)

    assert stage.device.heard[-1] == bytes.fromhex("01 06 0001 0003 980B")


def test_one_register_is_written_by_function_06_where_10_is_refused():
    stage, link = linked(f16="refuses")
    link.write(1, [3])

    assert stage.device.heard[-1] == bytes.fromhex("01 06 0001 0003 980B")
    with pytest.raises(InstrumentError, match="exception 01"):
        link.write(1, [3, 4])
