"""A ScpiDriver against the replies that real instruments give, and their error queues."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from pytest_unimeter import ConfigError, InstrumentError, connect
from pytest_unimeter.drivers import ScpiDriver
from tests.wire.peers import IDENTITY, Instrument, listening

BLOCK = b"\x01\n\r\x00#\xff 7"


class Scripted(ScpiDriver):
    has_output = False

    def run(self, script):
        """One method of the driver, with the script as its body."""
        return script(self)


class Source(Scripted):
    has_output = True

    def make_safe(self):
        self.send("OUTP OFF")


@contextmanager
def connected(instrument, driver=Scripted, url="socket://{}", **keys):
    with listening(instrument) as address:
        port = url.format(address.replace(":", "::") if "visa" in url else address)
        with connect(driver, port, **keys) as opened:
            yield opened


def then(*calls):
    """A script that sends each command and asks each query, and gives the last reply."""
    return lambda it: [(it.query if "?" in each else it.send)(each) for each in calls][-1]


def after(seconds, reply):
    return lambda: time.sleep(seconds) or reply


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_text_is_read_whole(end):
    replies = ["12.5µΩ", "", "", "#H1F", "#12345", "Unit #12", ",".join(["+1.0E+00"] * 10_001)]
    meter = Instrument({f"Q{n}?": reply.encode() for n, reply in enumerate(replies)}, end)

    with connected(meter) as driver:
        assert [driver.query(f"Q{n}?") for n in range(len(replies))] == replies


def test_a_byte_that_is_no_utf_8_stays_visible():
    with connected(Instrument({"READ?": b"12.5\xb5"})) as driver:
        assert driver.query("READ?") == r"12.5\xb5"


def test_a_blank_line_before_a_reply_is_not_the_reply():
    with connected(Instrument({"A?": b"\n1", "B?": b"\r\n2"})) as driver:
        assert driver.run(lambda it: [it.query("A?"), it.query("B?")]) == ["1", "2"]


@pytest.mark.parametrize("reply", [b"#18" + BLOCK, b":CURVE #18" + BLOCK, b"#14abcd", b"#0ab\n7"])
def test_query_refuses_a_block_and_its_tail_is_no_reading(reply):
    with connected(Instrument({"CURV?": reply, "READ?": b"5"})) as driver:
        with pytest.raises(InstrumentError, match="query_block"):
            driver.query("CURV?")
        assert driver.query("READ?") == "5"


@pytest.mark.parametrize("url", ["socket://{}", "visa://TCPIP::{}::SOCKET"])
@pytest.mark.parametrize(
    ("header", "data", "end"),
    [
        (b"#18", BLOCK, b"\r\n"),
        (b"C1:WF DAT1,#9000000008", BLOCK, b"\n"),
        (b"#10", b"", b"\n"),
        (b"#0", BLOCK + b"\n", b"\n"),
        pytest.param(b"#72000000", BLOCK * 250_000, b"\n", id="2 MB"),
    ],
)
def test_query_block(header, data, end, url, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    scope = Instrument({"CURV?": header + data, "READ?": b"5"}, end)

    with connected(scope, url=url) as driver:
        for _ in range(2):
            assert (driver.query("READ?"), driver.query_block("CURV?")) == ("5", data)


@pytest.mark.parametrize(
    ("reply", "message"),
    [(b"1,2,3", "is no block"), (b"#9999999999", "the most is 64,000,000"), (b"#15ab", "no whole")],
)
def test_query_block_refuses_what_is_no_whole_block(reply, message):
    with (
        connected(Instrument({"CURV?": reply}), baud=115200) as driver,
        pytest.raises(InstrumentError, match=message),
    ):
        driver.query_block("CURV?", timeout=0.3)


def test_a_querys_own_timeout_counts_before_the_stations():
    with connected(Instrument({"*OPC?": after(0.7, b"1")}), timeout=0.5) as driver:
        assert driver.query("*OPC?", timeout="20 s") == "1"


def test_a_command_may_take_longer_than_a_second():
    source = Instrument({"OUTP OFF": None})
    with connected(source, Source) as driver:
        source.replies["OUTP OFF"] = after(1.3, None)
        driver.make_safe()
        source.replies["OUTP OFF"] = None
        assert source.commands[-2:] == ["OUTP OFF", "SYST:ERR?"]


def test_another_termination_identity_query_and_error_query():
    class Odd(Scripted):
        termination, identity_query, error_query = "\r\n", "IDN?", "ERR?"

    meter = Instrument()
    meter.replies = {"IDN?\r": IDENTITY, "ERR?\r": meter.next_error, "READ?\r": b"5"}

    with connected(meter, Odd) as driver:
        assert (driver.identity, driver.query("READ?")) == (IDENTITY.decode(), "5")
        with pytest.raises(InstrumentError, match="-113"):
            driver.send("NONSENSE")


@pytest.mark.parametrize(
    "attribute", [{"termination": "CRLF"}, {"identity_query": None}, {"error_query": False}]
)
def test_a_wrong_class_attribute_is_named(attribute):
    with pytest.raises(ConfigError, match=f"`{next(iter(attribute))}` is"):
        type("Wrong", (ScpiDriver,), attribute)


@pytest.mark.parametrize("has_queue", [True, False])
def test_an_acknowledgement_is_not_the_next_querys_reply(has_queue):
    tester = Instrument({"TEST:RUN": after(0.005, b"OK"), "SELF?": b"FAIL"})
    if not has_queue:
        tester.replies["SYST:ERR?"] = b"OK"

    with connected(tester) as driver:
        assert [driver.run(then("TEST:RUN", "SELF?")) for _ in range(2)] == ["FAIL"] * 2


@pytest.mark.parametrize("rest", [(), ("TEST:RUN",), ("SELF?",)])
def test_any_other_answer_to_a_command_is_a_fault(rest):
    replies = {"SYST:ERR?": b"ERR", "VOLT 1,500": b"ERR", "TEST:RUN": b"OK", "SELF?": b"PASS"}

    with (
        connected(Instrument(replies)) as driver,
        pytest.raises(InstrumentError, match=r"'VOLT 1,500'.* answered with 'ERR'.* use query"),
    ):
        driver.run(then("VOLT 1,500", *rest))


@pytest.mark.parametrize("calls", [("VOLT 1,500",), ("VOLT 1,500", "READ?"), ("VOLT 1,500;*OPC?",)])
def test_a_refused_command_is_a_fault(calls):
    tester = Instrument({"READ?": b"0.0001"})
    tester.replies["VOLT 1,500;*OPC?"] = lambda: tester.errors.append(b"-113") or b"1"

    with connected(tester) as driver, pytest.raises(InstrumentError, match=r"-113.*'VOLT 1,500"):
        driver.run(then(*calls))


def test_old_entries_go_at_opening_and_only_commands_cost_an_error_query():
    meter = Instrument({"CONF:RES": None, "READ?": lambda: b"%d" % len(meter.heard)})
    meter.errors += [b'-410,"Query INTERRUPTED"'] * 3

    with connected(meter) as driver:
        driver.run(then("CONF:RES", "READ?"))
        meter.heard.clear()
        driver.run(then("READ?"))
        driver.run(then("CONF:RES", "CONF:RES", "READ?"))

        assert meter.heard == ["READ?", "CONF:RES", "CONF:RES", "READ?", "SYST:ERR?"]


def test_an_instrument_without_a_queue_needs_no_setting():
    meter = Instrument({"SYST:ERR?": None, "CONF:RES": None, "READ?": b"5"})

    with connected(meter) as driver:
        meter.heard.clear()
        assert driver.run(then("CONF:RES", "READ?")) == "5"
        assert meter.commands == ["CONF:RES", "READ?"]


def test_one_lost_reply_does_not_hide_the_queue():
    meter = Instrument()
    meter.replies["SYST:ERR?"] = lambda: meter.next_error() if len(meter.commands) > 1 else None

    with connected(meter) as driver, pytest.raises(InstrumentError, match="-113"):
        driver.send("NONSENSE")


def test_error_query_none_is_never_sent():
    with connected(meter := Instrument(), type("Mute", (Scripted,), {"error_query": None})) as it:
        it.send("NONSENSE")
        assert meter.commands == ["NONSENSE"]


def test_a_queue_that_never_empties_is_one_message():
    with (
        pytest.raises(InstrumentError, match=r"without end.*error_query = None"),
        connected(Instrument({"SYST:ERR?": b"5,Interlock open"})),
    ):
        pass


def test_an_unchecked_command_leaves_the_instrument_alone_until_it_has_replied():
    tester = Instrument({"VOLT 5": None, "FETC?": b"1"})

    with connected(tester) as driver:
        tester.heard.clear()
        driver.run(lambda it: (it.send("VOLT 5"), it.send("INTI", check=False)))
        with pytest.raises(InstrumentError, match=r"-113.*'INTI'"):
            driver.query("FETC?")

    assert tester.commands[:4] == ["VOLT 5", "SYST:ERR?", "INTI", "FETC?"]


def test_a_refused_stop_raises_the_alarm():
    with (
        pytest.raises(InstrumentError, match=r"still be on.*-113"),
        connected(Instrument(), Source),
    ):
        pass


def test_an_entry_from_before_a_stop_is_no_alarm():
    source = Instrument({"OUTP OFF": None})

    with connected(source, Source) as driver:
        with pytest.raises(InstrumentError, match="no reply"):
            driver.query("MAES?", timeout=0.01)
        driver.make_safe()
        assert (source.errors, source.commands[-2:]) == ([], ["OUTP OFF", "SYST:ERR?"])


def test_a_slow_query_does_not_hold_up_a_stop():
    is_asked = threading.Event()
    source = Instrument({"OUTP OFF": None, "*OPC?": is_asked.set})

    with connected(source, Source) as driver, ThreadPoolExecutor() as pool:
        waiting = pool.submit(driver.query, "*OPC?", timeout=30)
        assert is_asked.wait(30)
        driver.make_safe()

        assert "to switch an output off" in str(waiting.exception())


@pytest.mark.parametrize("is_deaf", [False, True], ids=["refuses", "hears nothing"])
@pytest.mark.parametrize("query", ["PING?", "*IDN?"])
def test_a_booting_dut_can_be_polled(query, is_deaf):
    dut = Instrument({"MODE 1": None, "READ?": b"5"})
    answer, polls = dut.answer, []

    def boot(driver):
        dut.answer = (lambda line: b"") if is_deaf or query == "*IDN?" else answer
        while not (reply := driver.query(query, timeout=0.05, required=False)):
            polls.append(reply)
            if len(polls) == 3:
                dut.answer, dut.replies["PING?"] = answer, b"READY"
        driver.send("MODE 1")
        return driver.query("READ?")

    with connected(dut, baud=115200) as driver:
        assert driver.run(boot) == "5"
        assert polls[:3] == [None] * 3


def test_a_tolerated_time_out_hides_no_refusal_and_shifts_no_reply():
    dut = Instrument({"PING?": after(0.2, b"late"), "READ?": b"5"})

    def poll(driver):
        return driver.query("PING?", timeout=0.05, required=False)

    with connected(dut, baud=115200) as driver:
        assert driver.run(lambda it: (poll(it), it.query("READ?"))) == (None, "5")
        with pytest.raises(InstrumentError, match="-113"):
            driver.run(lambda it: (it.send("NONSENSE"), poll(it), it.query("READ?")))


def test_a_caught_time_out_is_still_a_fault():
    def catch(driver):
        with suppress(InstrumentError):
            driver.query("PING?", timeout=0.01)

    with connected(Instrument()) as driver, pytest.raises(InstrumentError, match="no reply"):
        driver.run(catch)


def test_a_reading_needs_a_reply_other_than_to_set_up_or_the_error_query():
    class Forgetful(Scripted):
        units = ("A",)

        def set_up(self):
            self.amps = float(self.query("READ?"))

        def measure(self):
            self.send("DISP ON")
            self.query("SYST:ERR?")
            return self.amps

    with connected(Instrument({"READ?": b"1", "DISP ON": None}), Forgetful) as driver:
        with pytest.raises(InstrumentError, match="did not ask the instrument"):
            driver.measure()
        driver.query("READ?")
        assert float(driver.measure()) == 1
