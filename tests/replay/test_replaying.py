"""A DUT is recorded on the line, and tested again at a desk."""

import json

import pytest

from pytest_unimeter._replay import tape
from tests.replay.desk import STATION, Desk, findings_of
from tests.suites import Suite, duts

SAME = "the same verdict and values as recorded"
LIMITS = "@pytest.mark.limits(low=4, high=6)\ndef test_volts(it): pass\n"


def assert_alike(desk, *verdicts, serials=("A",), options=()):
    recorded, replayed = desk.record(*serials, options=options), desk.replay(*serials)
    assert recorded.verdicts == replayed.verdicts == [*verdicts], (recorded, replayed)
    assert replayed.text.count(SAME) == len(verdicts), replayed
    records = desk.records()
    messages = [
        [case.message.replace(" (simulated)", "") for case in record.cases] for record in records
    ]
    assert messages[: len(verdicts)] == messages[len(verdicts) :]
    assert all(record.dut.simulated for record in records[len(verdicts) :])
    return records[-1]


def test_every_way_to_use_a_driver(tmp_path):
    verbs = """
        def set_up(self): self.slot = 7
        def version(self, part): return f"{part} 1.2"
        def at(self, volts): return self
        def trace(self): import numpy; return numpy.arange(3.0)
        def ramp(self): yield 1; yield 2; return "done"
        @contextmanager
        def powered(self): yield b"on"
        def __getattr__(self, name): return {"wrapped": lambda: 3}.get(name) or getattr(0, name)
        level = property(lambda self: 12, lambda self, value: None)
    """
    tests = """
        from pytest_unimeter import connect

        @pytest.mark.settings(level=3)
        def test_a(it, unimeter):
            it.level = 5
            with it.at(5).powered() as state:
                told = [state, it.slot, it.level, it.identity, [*it.ramp()], it.trace().sum()]
            told += [it.version("boot"), it.version(part="app"), it.wrapped(), hasattr(it, "no")]
            with connect(it.__class__) as guest:
                told += [guest.version("guest")]
            unimeter.record("all", repr(told), matches=".b'on', 7, 12, 'ACME', .1, 2.*1.2'.")
            unimeter.record("volts", it.measure() - 1, unit="mV", low=3900, high=4100)
    """
    assert assert_alike(Desk(tmp_path, tests, verbs), "PASS").instruments[0].identity == "ACME"


@pytest.mark.parametrize(
    ("verbs", "hooks"),
    [
        ("def measure(self): raise OSError('arc')", ""),
        ("def set_up(self): raise OSError('arc')", ""),
        (
            "def make_safe(self): assert not hasattr(self, 'v')\n"
            "def measure(self): self.v = 5; return 5",
            "",
        ),
        ("def measure(self, values=iter(range(1, 9**9))): return next(values)", ""),
        ("", "def pytest_unimeter_dut_start(): raise OSError('the clamp is stuck')"),
    ],
)
def test_a_fault_comes_again(tmp_path, monkeypatch, verbs, hooks):
    monkeypatch.setattr("pytest_unimeter._measuring.scan_share._SETTLING_SECONDS", 0.002)
    tests = LIMITS.replace("high=6", "high=6, settle='0.0001%'")
    assert_alike(Desk(tmp_path, tests, verbs, hooks=hooks), "ERROR")


@pytest.mark.parametrize(
    ("body", "hooks", "verdict"),
    [
        ("it.hang()", "", "ERROR"),
        ("time.sleep(0.01); unimeter.record('a', 1, low=0); time.sleep(60); 1 / 0", "", "ERROR"),
        ("while True: it.measure(); time.sleep(0.02)", "", "ERROR"),
        ("it.press_ctrl_c()", "", "ABORTED"),
        ("pass", "def pytest_unimeter_dut_start(): raise KeyboardInterrupt", "ABORTED"),
    ],
)
def test_an_interruption_comes_again(tmp_path, body, hooks, verdict):
    verbs = """
        def hang(self): import time; time.sleep(60)
        def press_ctrl_c(self): raise KeyboardInterrupt
    """
    tests = f"import time\n{LIMITS}def test_a(it, unimeter):\n    {body}\n"
    tests += "def test_never(it): it.measure()"
    desk = Desk(tmp_path, tests, verbs, f"dut_timeout: 0.5 s\n{STATION}", hooks)
    assert desk.record().verdicts == [verdict]
    desk.write("unimeter.yaml", STATION)  # On a busy computer, the replay might itself time out.
    outcome = desk.replay("A", "A")
    assert (outcome.verdicts, outcome.text.count(SAME)) == ([verdict, verdict], 2), outcome
    assert len({record.cases[-1].message for record in desk.records()}) == 1


def test_an_abort_in_one_nest_comes_again_for_the_nests_that_waited(tmp_path):
    station = STATION + "nests: [L, M, R]"
    verbs = "def measure(self, left=[5]): return left.pop() if left else self.stop()\n"
    verbs += "def stop(self): raise KeyboardInterrupt"
    desk = Desk(tmp_path, LIMITS, verbs, station, "def pytest_unimeter_select_nest(): pass")
    assert_alike(desk, "PASS", "ABORTED", "ABORTED", serials="ABC")


def test_a_verb_is_not_taken_for_the_stations_own_call_of_that_name(tmp_path):
    tests = LIMITS.replace("pass", "assert it.trigger() + it.settings() == [1, 2]")
    verbs = "def trigger(self): return [1]\ndef settings(self): return [2]"
    assert_alike(Desk(tmp_path, tests, verbs), "PASS")


def test_retries_and_the_operators_answers(tmp_path):
    tests = """
        @pytest.mark.limits(low=4, high=6, retries=2)
        def test_volts(it, unimeter):
            unimeter.record("colour", unimeter.ask("Colour?"), equals="red")
            unimeter.confirm("Lit?")
    """
    desk = Desk(tmp_path, tests, "def measure(self, values=[5, 9]): return values.pop()")
    assert desk.run(*duts("A"), "--unimeter-record=.taken", stdin="red\nn\n").status == 1
    assert SAME in desk.replay().text
    desk.edit(desk.file(), '"result": false', '"result": true')
    assert "was FAIL, is PASS" in desk.replay().text
    assert [each.value for each in desk.records()[-1].tries] == [9]


def test_a_loop_that_samples_by_the_clock_ends_where_it_did(tmp_path):
    tests = """
        import time
        from time import sleep

        def test_a(it, unimeter):
            began, count = time.monotonic(), 0
            while time.monotonic() - began < 0.3:
                count += 1 + 0 * it.slow()
            unimeter.record("count", count, low=1)
            sleep(float(open("pause").read()))
    """
    desk = Desk(tmp_path, tests, "def slow(self): import time; time.sleep(0.04); return 1")
    desk.write("pause", "0")
    desk.record()
    desk.write("pause", "100000")
    assert SAME in desk.replay().text


def test_a_test_reads_the_times_that_it_read_and_an_edited_line_times_near_them(tmp_path):
    tests = """
        import time
        def now(): return time.monotonic()

        def test_a(it, unimeter):
            began = now()
            it.wait(now)
            end = time.monotonic() + 0.02
            while time.monotonic() < end: pass
            unimeter.record("took", now() - began, low=0.03, high=60)
            unimeter.record("end", end - began, low=0.03, high=60)
            unimeter.record("day", time.time(), low=0)
            unimeter.record("ticks", time.perf_counter_ns(), low=0)
    """
    verbs = "def wait(self, now):\n    end = now() + 0.02\n    while now() < end: pass"
    desk = Desk(tmp_path, tests, verbs)
    assert_alike(desk, "PASS")
    recording = json.loads(desk.file().read_bytes())
    for call in recording["calls"]:  # As if the line's computer had been running for longer.
        if call["call"] == "monotonic":
            call["result"] = [each + 1e6 for each in call["result"]]
    desk.file().write_text(json.dumps(recording))
    desk.edit("test_it.py", "0.02", "0.03")
    assert desk.replay().verdicts == ["PASS"]


def test_a_session_fixtures_answer_is_not_given_to_the_test_of_a_later_dut(tmp_path):
    tests = """
        @pytest.fixture(scope="session")
        def first(it): it.count()
        def test_a(it, first, unimeter): unimeter.record("count", it.count(), high=2)
    """
    desk = Desk(tmp_path, tests, station=STATION.replace("drivers:", "counters:"))
    desk.write(
        "counters.py",
        "from pytest_unimeter.drivers import Driver\nclass It(Driver):\n"
        "    has_output, count = False, lambda self, left=[3, 2, 1]: left.pop()",
    )
    assert_alike(desk, "PASS", "FAIL", serials="AB")


def test_a_change_is_put_into_words(tmp_path):
    desk = Desk(tmp_path, LIMITS + "def test_old(it): it.measure()")
    desk.record()
    desk.edit("test_it.py", "high=6", "high=4.5")
    desk.edit("test_it.py", "test_old(it): it.measure()", "test_new(): pass")
    desk.edit(desk.file(), '"reading": 5.0', '"reading": 5.25')
    assert desk.replay().text.partition("Replay of A ")[2].splitlines()[:4] == [
        "differs from its recording: was PASS, is FAIL.",
        "  test_volts: was PASS, is HIGH, read 5 V, reads 5.25 V, "
        "limits were 4 V to 6 V, are 4 V to 4.5 V",
        "  test_new: is new, and PASS",
        "  test_old: was PASS, and is gone",
    ]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("it.switch(2)", "the recording has no it.switch(2) in test_a"),
        ("it.switch(1); it.switch(1)", "no further it.switch(1)"),
        ("unimeter.confirm('New?')", "no operator.confirm('New?')"),
        ("unimeter.measure(it, low=1)", "no trigger of it"),
        ("it.library.read()", "the result of it.library was not kept: a value of the type object"),
    ],
)
def test_a_call_that_the_recording_lacks_is_an_error_even_if_caught(tmp_path, body, words):
    tests = f"""{LIMITS}
def test_a(it, unimeter):
    try: it.switch(1); it.library
    except Exception: pass
"""
    desk = Desk(tmp_path, tests, "def switch(self, n): self.library = object()")
    desk.record()
    desk.edit("test_it.py", "it.switch(1); it.library", body)
    outcome = desk.replay()
    assert (outcome.verdicts, words in outcome.text) == (["ERROR"], True), outcome


def test_one_test_can_be_picked_with_the_fixtures_that_others_set_up(tmp_path):
    tests = """
        @pytest.fixture(scope="session")
        def slot(rack): yield rack.slot(); rack.park()
        @pytest.fixture(scope="module")
        def offset(it): yield it.measure(); it.measure()
        def test_first(slot, offset, unimeter): unimeter.record("x", offset, low=slot)
        def test_second(slot, offset, unimeter): unimeter.record("x", offset, low=slot)
    """
    desk = Desk(tmp_path, tests, station=STATION.replace("}}", "}, rack: {driver: 'racks:Rack'}}"))
    desk.write(
        "racks.py",
        "from pytest_unimeter.drivers import Driver\nclass Rack(Driver):\n"
        "    has_output, slot, park = False, lambda self: 3, lambda self: None",
    )
    desk.record("A", "B")
    outcome = desk.replay("B", options=["--unimeter-bench", "-k", "second"])
    assert (outcome.status, "the same values as recorded" in outcome.text) == (0, True), outcome


def test_the_debugger_opens_at_the_failure(tmp_path):
    desk = Desk(tmp_path, LIMITS.replace("high=6", "high=4.5"))
    desk.record()
    arguments = (f"--unimeter-replay={desk.file()}", "--unimeter-bench", "--pdb")
    assert "(Pdb) 5.0" in Suite.run(desk, *arguments, stdin="p measurements[0].value\nc\n").text


def test_no_hook_runs_and_no_gate_applies(tmp_path):
    hooks = "def pytest_unimeter_dut_finish(): open('finished', 'x')"
    desk = Desk(tmp_path, LIMITS, hooks=hooks)
    desk.record()
    gates = "operation: final\nafter: [build]\napproval: required\n"
    desk.write("unimeter.yaml", gates + STATION.replace("}}", ", calibration_due: 2020-01-01}}"))
    assert desk.replay().status == 0


def test_each_nests_file_holds_its_own_share(tmp_path):
    station = """
        nests: {A: {scanner: 1-2}, B: {scanner: 3-4}}
        instruments: {scanner: {model: UT3515-S10, simulate: {value: 1, duts: {B: {2: 7}}}}}
    """
    tests = """
        @pytest.mark.together
        @pytest.mark.limits(low=0.5, high=2, channels="1-2", retries=1)
        def test_wires(scanner): pass
        def test_again(scanner, unimeter): unimeter.record("x", scanner.measure(2), high=2)
    """
    desk = Desk(tmp_path, tests, station=station)
    assert_alike(desk, "PASS", "FAIL", serials="AB", options=["--unimeter-simulate"])
    first, _, own = json.loads(desk.file("B").read_bytes())["calls"]
    assert ([each["channel"] for each in first["result"]], own["args"]) == ([3, 4], [4])
    desk.write("unimeter.yaml", "instruments: {scanner: {model: UT3515-S10}}")
    assert "nest 'B', which this station lacks" in desk.replay("B").text


def test_a_setting_that_a_test_has_changed_still_decides_what_can_be_measured(tmp_path):
    tests = """
        def test_a(dmm, unimeter):
            dmm.function = "Ω"
            unimeter.measure(dmm, low="1 Ω", high="9 Ω")
    """
    dmm = "{model: METRAHit 29S, settings: {function: V DC}, simulate: {value: 5, function: ohm}}"
    desk = Desk(tmp_path, tests, station=f"instruments: {{dmm: {dmm}}}")
    assert_alike(desk, "PASS", options=["--unimeter-simulate"])


def test_a_component_has_the_bin_that_the_lines_archive_gave_it(tmp_path):
    graded = "@pytest.mark.limits(nominal=5.3, bins=['1%', '9%'])\ndef test_cell(it): pass"
    desk = Desk(tmp_path, graded, station=f"product: {{part: CELL}}\n{STATION}")
    desk.run(*duts("C1"))
    desk.write(
        "test_it.py",
        "def test_build(unimeter): assert unimeter.component('cell', part='CELL').bin == 2",
    )
    desk.write("unimeter.yaml", STATION)
    assert desk.run(*duts("A"), "--unimeter-record=.taken", stdin="C9\nC1\n").status == 0
    outcome = desk.replay(options=["--unimeter-archive=desk"])
    assert (outcome.verdicts, SAME in outcome.text) == (["PASS"], True)


def test_a_secret_is_in_no_file_and_need_not_be_known_at_the_desk(tmp_path, monkeypatch):
    monkeypatch.setenv("DUT_TOKEN", "hunter22")
    tests = LIMITS + "def test_login(it): import os; it.login(os.getenv('DUT_TOKEN'))"
    desk = Desk(tmp_path, tests, "def login(self, token): return f'hello {token}'")
    desk.record()
    assert "hunter22" not in desk.file().read_text(encoding="utf-8")
    monkeypatch.delenv("DUT_TOKEN")
    assert SAME in desk.replay().text


def test_a_secret_that_is_read_back_is_the_desks_own(tmp_path, monkeypatch):
    monkeypatch.setenv("DUT_KEY", "hunter22")
    tests = f"""{LIMITS}import os
@pytest.mark.parametrize("key", [os.environ["DUT_KEY"]])
def test_key(it, key): assert it.store(key) == f"KEY={{key}}"
"""
    desk = Desk(tmp_path, tests, "def store(self, key): return f'KEY={key}'")
    assert desk.record().verdicts == ["PASS"]
    assert "hunter22" not in desk.file().read_text(encoding="utf-8")
    monkeypatch.setenv("DUT_KEY", "any other")
    assert SAME in desk.replay().text


@pytest.mark.parametrize(
    ("body", "words"),
    [("it.block(99_000)", "too large for a file"), ("[*map(it.block, [9] * 999)]", "cut short")],
)
def test_what_does_not_fit_is_left_out_and_said_to_be(tmp_path, monkeypatch, body, words):
    monkeypatch.setattr(tape, "_ROOM_FOR_CALLS", 50_000)
    desk = Desk(tmp_path, f"{LIMITS}def test_a(it): {body}", "def block(self, n): return bytes(n)")
    assert desk.record().verdicts == ["PASS"]
    assert desk.file().stat().st_size < 51_000
    assert words in desk.replay().text


def test_no_recording_replaces_another_or_leaves_its_folder(tmp_path):
    desk = Desk(tmp_path, LIMITS)
    desk.record("../a", "..:a")
    assert sorted(p.name for p in desk.file().parent.iterdir()) == ["___a_1-2.json", "___a_1.json"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--unimeter-replay=none.json"], "none.json: No such file"),
        (["--unimeter-record=drivers.py"], "Choose another folder"),
        (["--unimeter-replay=.taken/A_1.json", *duts("B")], "Give no other serials"),
    ],
)
def test_wrong_options(tmp_path, options, words):
    desk = Desk(tmp_path, LIMITS)
    desk.record()
    outcome = desk.run(*options)
    assert (outcome.status, words in outcome.text) == (4, True), outcome


def test_connect_opens_nothing_wherever_it_is_called(tmp_path):
    guest = "from pytest_unimeter import connect\nfrom drivers import It\n"
    guest += "class {0}(It): pass\n{0} = connect({0})\n"
    tests = f"""{guest.format("of_the_module")}
def test_a(unimeter):
    from conftest import early
    with connect(It) as late:
        for each in (early, of_the_module, late):
            unimeter.record("volts", each.measure(), low=4)
"""
    desk = Desk(tmp_path, tests, station="station: EOL", hooks=guest.format("early"))
    assert desk.record().verdicts == ["PASS"]
    assert SAME in desk.replay().text
    assert all(each.caught for each in findings_of(desk, tmp_path, desk.file()))
    desk.edit("test_it.py", "each.measure()", "5")
    assert findings_of(desk, tmp_path) == []
