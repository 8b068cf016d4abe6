from datetime import UTC, date, datetime, timedelta

from pytest_unimeter._archive.store import Archive
from pytest_unimeter._production.gates import Gates
from pytest_unimeter._station.config.station_file import load_station
from tests.suites import Suite, duts

TESTS = """
    @pytest.mark.channels("1-8")
    @pytest.mark.limits(low="90 mΩ", high="110 mΩ")
    def test_wires(scanner): pass
"""
REFERENCES = 'references: {GOLD: {every: 8 h}, BAD: {every: 1 d, fails: ["test_wires:CH7"]}}'


def station(top="", instrument="", bad="{7: open}"):
    return f"""
        serial_pattern: 'S\\d'
        {top}
        instruments:
          scanner:
            model: UT3515-S10
            baud: 115200
            {instrument}
            simulate: {{value: 100 mΩ, duts: {{BAD: {bad}, S2: open}}}}
    """


def test_calibration_holds_through_its_last_day(tmp_path):
    Suite(tmp_path, TESTS, station(instrument="calibration_due: 2027-03-01"))
    with Archive(tmp_path / "archive") as archive:

        def state(*day):
            noon = datetime(*day, 12).astimezone()
            gates = Gates(load_station(tmp_path / "unimeter.yaml"), archive, False, lambda: noon)
            return len(gates.warnings()), len(gates.closed())

        assert [state(2027, 1, 1), state(2027, 3, 1), state(2027, 3, 2)] == [(0, 0), (1, 0), (0, 1)]


def test_an_overdue_instrument_stops_production_but_not_the_bench(tmp_path):
    suite = Suite(
        tmp_path, TESTS, station(instrument=f"calibration_due: {date.today() - timedelta(2)}")
    )
    refused = suite.simulate(*duts("S1"))
    assert (refused.verdicts, refused.status) == (["ERROR"], 3)
    assert "Have it calibrated" in refused.text
    assert suite.records()[0].measurements == ()
    assert suite.simulate().status == 0


def test_references_open_production_until_they_are_due_again(tmp_path):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("S1", "GOLD", "S1")).verdicts == ["ERROR", "PASS", "ERROR"]
    outcome = suite.simulate(*duts("BAD", "S1"))
    assert (outcome.verdicts, outcome.status) == (["FAIL", "PASS"], 0)
    assert [record.mode for record in suite.records()][-2:] == ["reference", "production"]
    loaded = load_station(tmp_path / "unimeter.yaml")
    with Archive(suite.archive) as archive:
        later = Gates(loaded, archive, True, lambda: datetime.now(UTC) + timedelta(hours=9))
        assert later.closed() == ["the reference part GOLD is due. Test GOLD first."]
        assert len(Gates(loaded, archive, simulated=False).closed()) == 2


def test_a_known_bad_part_must_fail_exactly_so(tmp_path):
    suite = Suite(tmp_path, TESTS, station(REFERENCES))
    assert suite.simulate(*duts("GOLD", "BAD", "S1")).status == 0
    for bad, status in [("100 mΩ", 3), ("{7: open, 8: open}", 1)]:
        suite.write("unimeter.yaml", station(REFERENCES, bad=bad))
        assert suite.simulate(*duts("BAD")).status == status
        refused = suite.simulate(*duts("S1"))
        assert refused.verdicts == ["ERROR"]
        assert "BAD did not fail just test_wires:CH7" in refused.text


def test_retests_are_capped(tmp_path):
    outcome = Suite(tmp_path, TESTS, station("max_attempts: 2")).simulate(
        *duts("S2", "S2", "S2", "S1")
    )
    assert outcome.verdicts == ["FAIL", "FAIL", "ERROR", "PASS"]
    assert "Set the part aside" in outcome.text
