"""What a real station does with requests that its page would not send, or sent too late."""

import socket

import pytest

from pytest_unimeter._panel.duts import LISTED_DUTS
from tests.in_process import SuiteInProcess
from tests.panel.stations import stations
from tests.suites import Suite

PLAIN = "def test_it(unimeter): unimeter.record('x', 1, high=2)"


def reason(response):
    assert response.status_code == 409
    return response.json()["code"]


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with stations() as start:
        yield (station := start(Suite(tmp_path_factory.mktemp("plain"), PLAIN)))
        assert "Traceback" not in station.stop().text


def test_only_the_panels_own_page_drives_it(station):
    listed = station.state()["listed"]
    assert (station.url.host, station.url.query) == ("127.0.0.1", b"")
    body, url = {"turn": station.state()["turn"], "text": "X1"}, station.at("/scan")
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ):
        assert station.http.post(url, json=body, headers=headers).status_code == 403
        assert station.http.get(station.at("/events"), headers=headers).status_code == 403
    as_form = station.http.post(url, json=body, headers={"Content-Type": "text/plain"})
    assert as_form.status_code == 400
    for content in (b"", b"[]", b"{", b"\xff", b"[" * 60000, b'{"turn": 1, "text": null}'):
        sent = station.http.post(url, content=content, headers={"Content-Type": "application/json"})
        assert sent.status_code == 400
    assert station.scan("X" * 70000).status_code == 400
    for text in (" ", "X" * 201, "X\n1", "X\0"):
        assert reason(station.scan(text)) == "serial_unreadable"
    assert (
        "frame-ancestors 'none'" in station.http.get(station.url).headers["content-security-policy"]
    )
    assert station.state()["listed"] == listed


def test_details_are_served_only_for_listed_duts(station):
    station.scan("FIRST")
    first = station.at(f"/details/{station.state()['listed'][0]['key']}")
    details = station.http.get(first)
    assert details.json()["dut"]["serial"] == "FIRST"
    assert details.headers["x-content-type-options"] == "nosniff"
    for path in ("/details/..%2Funimeter.yaml", "/static/..%2Fpanel.py"):
        assert station.http.get(station.url.join(path)).status_code == 404
    for number in range(LISTED_DUTS):
        station.scan(f"N{number}")
    assert len(station.state()["listed"]) == LISTED_DUTS
    assert station.http.get(first).status_code == 404


def test_nothing_reaches_a_later_dut_or_question(tmp_path, start):
    tests = """
    def test_it(unimeter):
        unimeter.confirm("Same words?")
        unimeter.confirm("Same words?")
    """
    conftest = """
    import os, time

    def pytest_unimeter_dut_finish():
        while not os.path.exists("unclamped"):
            time.sleep(0.01)
    """
    station = start(Suite(tmp_path, tests, conftest=conftest))

    def question(after=None):
        asking = station.state(lambda state: state["question"] not in (None, after))
        return asking["question"]

    first_turn = station.state()["turn"]
    station.scan("A")
    first = question()
    assert reason(station.post("/answer", key=first["key"], text="maybe")) == "answer_unusable"
    assert station.post("/answer", key=first["key"], text="yes").is_success
    second = question(after=first)
    assert reason(station.post("/answer", key=first["key"], text="no")) == "question_closed"
    assert reason(station.post("/scan", turn=first_turn, text="B")) == "answer_barcode"
    station.post("/answer", key=second["key"], text="yes")

    in_hook = station.state(lambda state: state["dut"].get("verdict"))
    assert reason(station.post("/scan", turn=in_hook["turn"], text="C")) == "station_unready"
    assert reason(station.post("/abort", turn=in_hook["turn"])) == "test_over"
    (tmp_path / "unclamped").touch()
    station.state()
    assert reason(station.post("/scan", turn=first_turn, text="D")) == "station_unready"
    station.scan("E")
    question()
    assert reason(station.post("/abort", turn=first_turn)) == "test_over"
    station.stop()
    records = station.suite.records()
    assert [(r.dut.serial, r.verdict) for r in records] == [("A", "PASS"), ("E", "ABORTED")]
    assert "Ctrl-C" in records[1].steps[-1].message


def test_a_taken_port_is_a_usage_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        outcome = SuiteInProcess(tmp_path, PLAIN).simulate("--unimeter-panel", port)
    assert outcome.status == 4
    assert f"--unimeter-panel: port {port} is in use" in outcome.text
    assert "Traceback" not in outcome.text
