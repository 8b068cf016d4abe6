"""Only a recorded check is proof, and a suite does the same work for every DUT."""

import pytest

from tests.in_process import SuiteInProcess
from tests.replay.desk import STATION, Desk
from tests.suites import METER, PROOF, duts

SCANNER = """
serial_pattern: '(?P<variant>[A-Za-z])\\d'
instruments:
  scanner: {model: UT3515-S10, baud: 115200, simulate: {value: 100 mΩ, duts: {A2: 5 Ω}}}
"""
TABLE = "channel,name,low,high,unit\n1,a,90,110,mΩ\n2,b,90,110,mΩ\n3,c,90,110,mΩ\n"
BAD_A = METER.replace("100 mΩ", "100 mΩ, duts: {A: 5 Ω}")
MEASURED = "@pytest.mark.limits(high=1)\ndef test_m(meter): pass\n"
# `strict: false` allows these.
UNEVEN = {
    "a skip": """
        def test_b(unimeter):
            if unimeter.dut.serial != "A":
                pytest.importorskip("no_such_library")
    """,
    "points that the first DUT uses up": """
        POINTS = zip("ab", (1, 2))
        def test_b(unimeter):
            for name, value in POINTS:
                unimeter.record(name, value, high=5)
    """,
    "a cached number": """
        import functools
        @functools.cache
        def ohms(meter): return meter.measure().value
        @pytest.fixture
        def value(meter):
            meter.speed = "fast"
            return ohms(meter)
        def test_b(value, unimeter): unimeter.record("r", value, high=10)
    """,
}
NEVER_ALLOWED = {
    "Await it": "async def check(): assert False\ndef test_b(): check()",
    "Narrow its scope": """
        @pytest.fixture(scope="session")
        def ohms(meter): return meter.measure().value
        def test_b(ohms, unimeter): unimeter.record("r", ohms, high=1)
    """,
    "never uses meter": "def test_b(meter): pass",
    "turn": """
        READ = []
        def test_b(meter, unimeter):
            READ.append(meter.measure())
            unimeter.record("r", READ[0], high=1)
    """,
}
MARKED_SKIPS = [
    "@pytest.mark.skip\ndef test_b(): pass",
    "@pytest.mark.skipif(1 < 2, reason='no jig')\ndef test_b(): pass",
    "import unittest\n@unittest.skip('no jig')\ndef test_b(): pass",
]


@pytest.mark.parametrize(
    "tests",
    [
        "def test_a(meter): pass",
        "def test_a(meter): meter.measure().value < 1",
        "def test_a(meter): assert meter.measure().value < 1",
        "def test_a(unimeter): unimeter.log('x', 1); assert True",
        "@pytest.mark.limits(high=1, blame='station')\ndef test_a(meter): pass",
        f"{PROOF}def test_a(meter): assert meter.measure()",
        f"{PROOF}@pytest.fixture\ndef meter(meter):\n    meter.speed = 'slow'\n    return meter\n"
        "def test_a(meter): pass",
    ],
)
def test_what_judges_nothing_passes_nothing(tmp_path, tests):
    assert SuiteInProcess(tmp_path, tests).simulate(*duts("A")).verdicts == ["ERROR"]


@pytest.mark.parametrize(("verb", "verdict"), [("confirm", "PASS"), ("ask", "ERROR")])
def test_a_confirmation_is_proof_and_a_free_answer_is_not(tmp_path, verb, verdict):
    suite = SuiteInProcess(tmp_path, f"def test_a(unimeter): unimeter.{verb}('Lit?')")
    assert suite.simulate(*duts("A"), stdin="y\n").verdicts == [verdict]


def test_a_recorded_temperature_is_the_parts(tmp_path):
    tests = "def test_a(unimeter): unimeter.record('case', 25, unit='°C', low=0, high=40)"
    assert SuiteInProcess(tmp_path, tests).simulate(*duts("A")).verdicts == ["PASS"]


def test_an_assert_can_fail_a_part_and_on_the_bench_pass_one(tmp_path):
    suite = SuiteInProcess(tmp_path, "def test_a(meter): assert meter.measure().value < 1", BAD_A)
    assert suite.simulate(*duts("A")).verdicts == ["FAIL"]
    assert suite.simulate().verdicts == ["PASS"]


@pytest.mark.parametrize("form", UNEVEN)
def test_uneven_work_needs_strict_false(tmp_path, form):
    suite = SuiteInProcess(tmp_path, UNEVEN[form], test_proof=PROOF)
    outcome = suite.simulate(*duts("A", "B", "C"))
    assert outcome.verdicts == ["PASS", "ERROR", "ERROR"]
    assert ("test_it.py:" in outcome.text, "`strict: false`" in outcome.text) == (True, True)
    suite.write("unimeter.yaml", f"{METER}strict: false")
    outcome = suite.simulate(*duts("A", "B"))
    assert (outcome.verdicts, "Notice" in outcome.text) == (["PASS", "PASS"], False)


@pytest.mark.parametrize("form", UNEVEN)
def test_uneven_work_is_seen_after_a_bad_first_part_and_hides_no_failure(tmp_path, form):
    station = METER.replace("100 mΩ", "100 mΩ, duts: {A: 5 Ω, C: 5 Ω}")
    suite = SuiteInProcess(tmp_path, UNEVEN[form], station, test_first=MEASURED)
    assert suite.simulate(*duts("A", "B", "C")).verdicts == ["FAIL", "ERROR", "FAIL"]


def test_uneven_work_is_seen_where_each_dut_has_a_run_of_its_own(tmp_path):
    tests = """
        def test_b(unimeter):
            if "X" not in unimeter.dut.serial:
                unimeter.record("standby", 1, high=2)
            unimeter.record("rail", unimeter.dut.serial.count("F"), high=0.5)
    """
    station = "serial_pattern: '(?P<variant>[AB]).*'"
    suite = SuiteInProcess(tmp_path, tests, station)

    def verdicts(*serials):
        return [each for serial in serials for each in suite.run(*duts(serial)).verdicts]

    assert verdicts("A1", "AXF", "AX", "BX", "A2") == ["PASS", "FAIL", "ERROR", "PASS", "PASS"]
    suite.write("A2.xml", "An earlier run's report changes the digest, but not the work.")
    assert "without measuring test_b:standby" in suite.run(*duts("AX")).text
    assert verdicts("A5") == ["PASS"]
    (tmp_path / "A2.xml").unlink()
    assert verdicts("AX") == ["ERROR"]
    suite.write("newer_limits.py", "")
    assert verdicts("AX") == ["PASS"]
    suite.write("test_it.py", PROOF)  # Another suite is held to its own work.
    assert verdicts("A3") == ["PASS"]
    suite.write("test_it.py", tests)
    suite.write("unimeter.yaml", f"{station}\nstrict: false")
    assert verdicts("A4", "AX") == ["PASS", "PASS"]


@pytest.mark.parametrize(
    "key", ["product: {part: '${IT}'}", "product: {revision: '${IT}'}", "operation: ${IT}"]
)
def test_a_step_does_not_stand_in_for_a_measurement_of_the_same_work(tmp_path, key):
    tests = PROOF + "def test_b(it, unimeter):\n"
    tests += "    it.measure(); 'X' in unimeter.dut.serial or unimeter.measure(it, low=4, high=6)"
    desk = Desk(tmp_path, tests, station=STATION + key)
    runs = [("A", "BIG"), ("X", "SMALL"), ("X", "BIG")]
    verdicts = [desk.run(*duts(serial), env={"IT": work}).verdicts for serial, work in runs]
    assert verdicts == [["PASS"], ["PASS"], ["ERROR"]]


@pytest.mark.parametrize("words", NEVER_ALLOWED)
def test_what_strict_false_does_not_allow(tmp_path, words):
    suite = SuiteInProcess(tmp_path, NEVER_ALLOWED[words], f"{METER}strict: false", test_p=PROOF)
    outcome = suite.simulate(*duts("A", "B"))
    assert (outcome.verdicts[1], words in outcome.text) == ("ERROR", True), outcome


@pytest.mark.parametrize("tests", MARKED_SKIPS)
def test_a_marked_skip_needs_strict_false(tmp_path, tests):
    suite = SuiteInProcess(tmp_path, PROOF + tests)
    outcome = suite.simulate(*duts("A"))
    assert (outcome.status, "test_b: it is skipped" in outcome.text) == (4, True)
    suite.write("unimeter.yaml", f"{METER}strict: false")
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]


@pytest.mark.parametrize(
    "tests",
    [
        """
        @pytest.mark.limits(high=1)
        def test_warm_up(meter, unimeter):
            if unimeter.dut.serial == "A":
                meter.measure()
        """,
        """
        def test_look_into_a_miss(meter, unimeter):
            if unimeter.measure(meter, high=1).verdict != "PASS":
                unimeter.measure(meter, name="again", high=1)
        """,
        """
        @pytest.fixture(scope="session")
        def quiet(meter): meter.beeper = "off"
        def test_first(quiet): pass
        @pytest.mark.limits(high=1)
        def test_a(meter): pass
        """,
        """
        @pytest.fixture
        def meter(meter):
            meter.speed = "fast"
            return meter
        @pytest.mark.limits(high=1)
        def test_overridden(meter): assert meter.speed == "fast"
        """,
        """
        @pytest.mark.limits(high=1)
        def test_a(meter): pass
        @pytest.mark.requires("test_it::test_a")
        def test_b(): pass
        """,
    ],
)
def test_sound_suites_need_no_line_for_the_rules(tmp_path, tests):
    outcome = SuiteInProcess(tmp_path, tests, BAD_A).simulate(*duts("A", "B", "C"))
    assert outcome.verdicts == ["FAIL", "PASS", "PASS"], outcome


@pytest.mark.parametrize(
    ("tests", "verdicts"),
    [
        ("@channels('1-3')\n@limits(table='t.csv')\ndef test_a(scanner): pass", "PASS FAIL"),
        ("@channels('1-2')\n@limits(table='t.csv')\ndef test_a(scanner): pass", "ERROR FAIL"),
        ("@channels(1)\n@limits(table='t.csv', partial=True)\ndef test_a(scanner): 0", "PASS FAIL"),
        (
            "def test_a(scanner, unimeter):\n"
            "    for n in (1, 2): unimeter.record(' ab'[n], scanner.scan([n])[n], table='t.csv')",
            "ERROR FAIL",
        ),
        (
            "@pytest.mark.variants('A')\n@limits(table='t.csv', channels='1-2')\n"
            "def test_a(scanner): pass\n"
            "@pytest.mark.variants('B')\n@limits(table='t.csv', channels=3)\n"
            "def test_b(scanner): pass",
            "PASS FAIL",
        ),
    ],
)
def test_every_row_of_a_table_must_be_judged(tmp_path, tests, verdicts):
    names = "channels, limits = pytest.mark.channels, pytest.mark.limits\n"
    suite = SuiteInProcess(tmp_path, names + tests, SCANNER)
    suite.write("t.csv", TABLE)
    assert suite.simulate(*duts("A1", "A2")).verdicts == verdicts.split()


def test_variants_that_differ_only_in_letter_case_are_refused(tmp_path):
    tests = "".join(f"@pytest.mark.variants('{v}')\ndef test_{v}(): pass\n" for v in "bB")
    outcome = SuiteInProcess(tmp_path, PROOF + tests, SCANNER).simulate(*duts("B1"))
    assert (outcome.status, "Spell each name alike" in outcome.text) == (4, True)


def test_a_thread_that_records_late_reaches_no_other_dut_and_ends_the_run(tmp_path):
    tests = """
        import threading
        GO, THREADS = threading.Event(), []
        def test_a(unimeter):
            late = lambda: GO.wait() and unimeter.record("late", 5, high=1)
            if THREADS:
                GO.set(), THREADS[0].join()
            else:
                THREADS.append(threading.Thread(target=late, daemon=True)), THREADS[0].start()
    """
    outcome = SuiteInProcess(tmp_path, tests, test_p=PROOF).simulate(*duts("A", "B", "C"))
    assert (outcome.verdicts, outcome.status) == (["PASS", "PASS"], 3)
    assert "Join it in that test" in outcome.text


def test_a_future_that_nobody_waits_for_reaches_no_other_dut(tmp_path):
    tests = """
        import concurrent.futures, threading
        POOL, NEXT = concurrent.futures.ThreadPoolExecutor(), threading.Event()
        def late(unimeter):
            NEXT.wait(0.2)
            unimeter.record("late", 5, high=1)
        def test_a(unimeter):
            global future
            if unimeter.dut.serial == "A":
                future = POOL.submit(late, unimeter)
            else:
                NEXT.set(), concurrent.futures.wait([future])
    """
    outcome = SuiteInProcess(tmp_path, tests, test_p=PROOF).simulate(*duts("A", "B"))
    assert outcome.verdicts in (["ERROR", "PASS"], ["FAIL", "PASS"])  # FAIL, if it came in time.


def test_a_known_bad_reference_that_fails_as_it_should_is_no_failure_in_ci(tmp_path):
    station = f"{BAD_A}references: {{A: {{every: 1 h, fails: [test_m]}}}}"
    suite = SuiteInProcess(tmp_path, MEASURED, station)
    assert suite.simulate(*duts("A"), "--junitxml=run.xml").status == 0
    gathered = (tmp_path / "run.xml").read_text(encoding="utf-8")
    assert ("<failure" in gathered, "failed as it should" in gathered) == (False, True)
    assert suite.reports()[0].get("failures") == "1"
