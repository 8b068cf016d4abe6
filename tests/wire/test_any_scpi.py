"""The fence on an instrument of which nothing is known but that it answers *IDN?."""

import pytest

from pytest_unimeter._model.errors import ConfigError, InstrumentError
from pytest_unimeter._wire.any_scpi import AnyScpiLink
from tests.rigs import part
from tests.wire.bare import AnyMeter, wired


def linked(meter=None, **wiring):
    stage, wiring = wired(meter or AnyMeter(), **wiring)
    stage.connect(part("1"))
    return stage, AnyScpiLink(wiring, "\n", "*IDN?")


def read(link):
    return float(link.query("READ?"))


def hold_back(stage, monkeypatch):
    """Queue the replies. Each request lets out as many as the returned list's first number."""
    receive, queue, pace = stage.device.receive, [], []

    def slowly(data):
        queue.append(receive(data))
        count = pace.pop(0) if pace else 1
        due, queue[:] = queue[:count], queue[count:]
        return b"".join(due)

    monkeypatch.setattr(stage.device, "receive", slowly)
    return pace


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("identity", ["ACME,DMM-1,7,1.0", "Hipot tester", "34401A,HP"])
def test_the_identity_is_learnt_and_then_costs_nothing(identity, end):
    stage, link = linked(AnyMeter(identity, end))

    assert (read(link), link.identity) == (1, identity)
    stage.connect(part("2"))
    assert read(link) == 2
    assert stage.device.heard == ["*IDN?", "*IDN?", "READ?", "READ?"]
    assert link.query("*idn?") == identity


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("fault", ["late", "lost", "cut", "unplugged"])
def test_a_missed_reply_never_belongs_to_the_next_part(fault, echo):
    stage, link = linked(echo=echo)
    stage.connect(part("1", fault=fault), "a")
    with pytest.raises(InstrumentError):
        read(link)

    for value in (2, 3):
        stage.connect(part(str(value)))
        assert read(link) == value


def test_a_late_result_in_words_is_not_learnt_as_the_identity():
    stage, link = linked()
    stage.device.replies["RESULT?"] = "ACW,1500V,0.2mA,PASS"
    stage.connect(part("1", fault="late", fault_at=1))
    stage.receive(b"RESULT?\n")  # The program before asked, and did not wait.

    assert (read(link), link.identity) == (1, "ACME,DMM-1,7,1.0")


def test_a_doubled_reply_is_not_the_next_parts():
    stage, link = linked()
    stage.connect(part("1", fault="doubled"))
    assert read(link) == 1
    stage.connect(part("2"))

    with pytest.raises(InstrumentError, match="two different replies"):
        read(link)
    assert [read(link) for _ in range(2)] == [2, 2]


def test_the_late_answer_to_one_fence_does_not_end_the_next(monkeypatch):
    stage, link = linked()
    read(link)
    link.distrust()
    # The first fence times out, the second takes its answer, and the reading times out behind both.
    hold_back(stage, monkeypatch).extend([0, 1, 0, 1, 2, 2])
    for _ in range(2):
        with pytest.raises(InstrumentError, match="no reply"):
            read(link)
    stage.connect(part("2"))

    assert read(link) == 2


def test_a_query_that_was_only_sent_leaves_no_reply_behind():
    stage, link = linked()
    stage.connect(part("1", fault="late"))
    link.send("READ?")
    stage.connect(part("2"))

    assert read(link) == 2


def test_another_instrument_on_the_port_costs_one_error():
    stage, link = linked()
    read(link)
    stage.device.replies["*IDN?"] = "ACME,DMM-1,8,1.0"
    link.distrust()

    with pytest.raises(InstrumentError, match=r"no reply to '\*IDN\?'"):
        read(link)
    assert (read(link), link.identity) == (1, "ACME,DMM-1,8,1.0")


@pytest.mark.parametrize("reply", ["VOLT 5", "E1", ",".join(["+1.00000000E+00"] * 400)])
def test_replies_of_other_makers_are_not_mistaken_for_noise(reply):
    stage, link = linked()
    stage.device.replies["VOLT?"] = reply
    link.send("VOLT 5\n")

    assert link.query("VOLT?") == reply


def test_a_long_reply_has_time_for_as_long_as_it_keeps_coming(monkeypatch):
    stage, link = linked()
    read(link)
    started, pieces = link.port.clock.now(), [b"\n", *[b"1," * 5000] * 20]

    def each_second(now):
        return pieces.pop() if pieces and now > started + 0.9 * (22 - len(pieces)) else b""

    monkeypatch.setattr(stage, "stream", each_second)

    assert len(link.query("TRAC?")) == 200_000


def test_a_reply_past_the_cap_is_refused():
    stage, link = linked(AnyMeter())
    stage.device.replies["TRAC?"] = "1" * 66_000_000

    with pytest.raises(InstrumentError, match="floods"):
        link.query("TRAC?")


@pytest.mark.parametrize("command", ["DISP 'A\nOUTP ON'", "RANG 5 Ω"])
def test_a_command_is_one_line_of_ascii(command):
    stage, link = linked()

    with pytest.raises(ConfigError, match="one line of ASCII"):
        link.send(command)
    assert set(stage.device.heard) == {"*IDN?"}
