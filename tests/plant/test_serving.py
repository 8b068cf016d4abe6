"""`unimeter serve` on a folder, as scripts and browsers without scripts meet it."""

import html
import json
import re
import socket
import string
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from pytest_unimeter._model.records import Attachment, Dut, Log, Verdict
from pytest_unimeter._plant.notifying import Recipient
from pytest_unimeter._plant.words import WORDS
from tests.analysis.samples import shift
from tests.archive.samples import (
    AWKWARD_SERIALS,
    attempt,
    cell,
    edit,
    fill,
    fill_with_a_repair,
    fill_with_a_void,
    step,
    varied,
    wire,
)
from tests.commands import run
from tests.plant.servers import Served, eventually, listener

MARKUP = "<i>\"'&{0}</i>\x1d"
PAGE = b"<script>alert(1)</script>"
TOKEN = "a token/&"


def marked_up():
    """A record in which every text is markup."""
    texts = dict.fromkeys(("station", "part", "revision", "operation"), MARKUP)
    return attempt(
        dut=Dut(MARKUP, variant=MARKUP, lot=MARKUP, operator=MARKUP, nest=MARKUP),
        cases=[wire(1, 0.2, name=MARKUP, label=MARKUP, unit=MARKUP), step(message=MARKUP)],
        started=datetime.now(UTC),
        properties={MARKUP: MARKUP},
        logs=(Log(MARKUP, text=MARKUP + "\udcff"),),
        attachments=(Attachment.of(f"{MARKUP}\r\n图.html", PAGE),),
        components=(cell(MARKUP + "2", lot=MARKUP),),
        **texts,
    )


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    fill(folder, [*shift(30, range(1, 4)), *varied(), *map(attempt, AWKWARD_SERIALS)])
    fill_with_a_repair(folder)
    fill_with_a_void(folder)
    fill(folder, [replace(marked_up(), dut=Dut(f"X{n}", nest=MARKUP)) for n in range(4)])
    fill(folder, [marked_up()])
    return folder


@pytest.fixture(scope="module")
def served(archive):
    with Served(archive, "--tz=Asia/Shanghai", UNIMETER_TOKEN=TOKEN) as server:
        yield server
        assert server.stop() == 0
        assert "Traceback" not in server.said


def links_in(reply):
    found = re.findall(r'(?:href|src|data-chart)="([^"#]+)"', reply.text)
    return {html.unescape(each) for each in found if not each.startswith("data:")}


@pytest.mark.parametrize(
    "filters",
    [{}, {"by": "day,station"}, {"since": "2026-03-02", "lot": "L1"}, {"property": "firmware=1.2"}],
)
def test_the_figures_are_those_of_stats(served, archive, filters):
    options = " ".join(f"--{name} {value}" for name, value in filters.items())
    printed = run(f"stats --archive {archive} --tz Asia/Shanghai --json {options}").stdout
    assert served.get("/api/stats", **filters).json() == json.loads(printed)
    assert served.get("/quality", **filters).status_code == 200


@pytest.mark.parametrize("serial", ["WH000001", "R1", "M1", "AB/12:3", "线束甲", "100%?", "NONE"])
def test_a_units_json_is_that_of_history(served, archive, serial):
    printed = run(f"history '{serial}' --archive {archive} --json").stdout
    assert served.get("/api/unit", serial=serial).json() == json.loads(printed)


def test_a_units_page_agrees_with_certify(served, archive):
    serials = ["WH000001", "WH000002", "R1", "M1", "M2", "C1", "WH000006"]
    units = json.loads(run(f"certify {' '.join(serials)} --archive {archive} --json", 1).stdout)
    assert {unit["certified"] for unit in units} == {True, False}
    for unit in units:
        text = html.unescape(served.get("/unit", serial=unit["serial"]).text)
        assert (">Released<" in text) == unit["certified"]
        assert all(reason in text for reason in unit["reasons"])
        certificate = served.get("/certificate", serial=unit["serial"]).text
        assert ("Certificate of conformity" in certificate) == unit["certified"]


def test_a_unit_shows_its_void_its_route_and_where_it_is_used(served):
    assert "Li: wrong scan" in served.get("/unit", serial="M1").text
    route = re.findall(r'<li class="(\w+)"><b>(\w+)', served.get("/unit", serial="M2").text)
    assert route == [("PASS", "build"), ("pending", "final")]
    for component in ("C1", "REEL 9"):
        assert ">M2</a>" in served.get("/unit", serial=component).text
    missing = served.get("/unit", serial="wh000002")
    assert (missing.status_code, ">WH000002</a>" in missing.text) == (404, True)


@pytest.mark.parametrize("lang", WORDS)
def test_users_text_stays_text_and_every_link_works(served, lang):
    for path, asked in [
        ("/", {}),
        ("/unit", {"serial": MARKUP}),
        ("/quality", {"part": MARKUP, "by": "lot,nest"}),
    ]:
        reply = served.get(path, lang=lang, **asked)
        assert "&lt;i&gt;" in reply.text
        assert '<i>"' not in reply.text
        for link in links_in(reply):
            address = served.url.join(link)
            assert address.netloc == served.url.netloc
            linked = served.http.get(address)
            assert linked.status_code == 200, link
            assert "attachment" in link or '<i>"' not in linked.text or "/api/" in link


def test_an_attachment_is_a_download(served):
    links = links_in(served.get("/unit", serial=MARKUP))
    reply = served.http.get(served.url.join(next(each for each in links if "attachment" in each)))
    assert reply.content == PAGE
    assert reply.headers["content-type"] == "application/octet-stream"
    assert re.fullmatch(
        r"attachment; filename\*=UTF-8''[\w%.]+", reply.headers["content-disposition"]
    )
    assert reply.headers["x-content-type-options"] == "nosniff"


def test_it_shares_the_panels_guards(served):
    for path in ("/", "/api/stations", "/api/unit", "/quality", "/attachment"):
        assert served.get(path, token="other").status_code == 403
    assert served.get("/", {"host": "stranger.example"}).status_code == 403
    assert served.get("/", {"origin": "http://stranger.example"}).status_code == 403
    assert served.http.post(served.at("/api/stations")).status_code == 405


@pytest.mark.parametrize(
    ("path", "asked", "status", "said"),
    [
        ("/quality", {"since": "soon"}, 400, "Write it as 2027-03-01"),
        ("/api/stats", {"staton": "A"}, 400, "Did you mean 'station'?"),
        ("/api/stats", {"archive": "elsewhere"}, 400, "unknown filter"),
        ("/api/stats", {"by": "moon"}, 400, "unknown grouping"),
        ("/api/stats", {"tz": "Mars/Olympus"}, 400, "is no time zone"),
        ("/quality", {"lot": "none\0"}, 200, "No production record matches"),
        ("/api/unit", {}, 400, "the serial is empty"),
        ("/unit", {"serial": "x" * 300}, 400, "too long for a serial"),
        ("/unit", {}, 200, "Scan or type a serial"),
        ("/certificate", {"serial": "NONE"}, 404, "no attempt"),
        ("/attachment", {"serial": "M1", "sha256": "0"}, 404, "no such attachment"),
        ("/chart", {"series": "0"}, 404, "not among these records"),
    ],
)
def test_a_wrong_address_is_explained(served, path, asked, status, said):
    reply = served.get(path, **asked)
    assert (reply.status_code, said in html.unescape(reply.text)) == (status, True)


def test_the_language_is_the_browsers_unless_the_address_has_one(served):
    chinese = {"accept-language": "fr, zh-CN;q=0.9, en;q=0.8"}
    assert "今日件数" in served.get("/", chinese).text
    assert "Units today" in served.get("/", chinese, lang="en").text
    assert re.search(r">每点为 \d+ \w+<", served.get("/quality", chinese).text)


def test_both_languages_take_the_same_values():
    def names(text):
        return {name for _, name, *_ in string.Formatter().parse(text)} - {None}

    assert all(names(text) == names(WORDS["zh"][key]) for key, text in WORDS["en"].items())


def test_an_alert_or_an_outage_is_told_once_at_its_start_and_once_at_its_end(tmp_path):
    folder = tmp_path / "archive"

    def add(serials, verdict):
        fill(folder, [attempt(each, [step(verdict)], instruments=()) for each in serials])

    add("A", Verdict.PASS)
    with listener() as (url, taken), Served(folder, f"--notify={url}") as server:
        add("BCDEFG", Verdict.FAIL)
        (alert,) = eventually(lambda: server.get("/api/alerts").json())
        assert (alert["kind"], alert["station"], alert["subject"]) == ("run", "EOL-1", "")
        add("H", Verdict.FAIL)
        add("I", Verdict.PASS)
        eventually(lambda: taken[1:])
        folder.rename(tmp_path / "away")
        eventually(lambda: taken[2:])
        (tmp_path / "away").rename(folder)
        eventually(lambda: taken[3:])
        edit(folder, "UPDATE records SET verdict = 'FAIL' WHERE serial = 'A'")
        assert "was edited" in server.get("/unit", serial="A").text
        assert server.stop() == 0
    assert [(each["type"], each["title"]) for each in taken] == [
        ("warning", "EOL-1: Failures in a row"),
        ("success", "Ended - EOL-1: Failures in a row"),
        ("warning", "The archive is lost"),
        ("success", "The archive is back"),
    ]
    assert "there is no archive" in taken[2]["message"]


def test_a_message_that_is_refused_is_tried_again_and_holds_up_the_next_only_so_long():
    complaints = []
    with listener([500, 500, 500]) as (url, taken):
        recipient = Recipient(url, complaints.append, waits=[0])
        for title in "abc":
            recipient.tell(title, "<b> & more", True)
        eventually(lambda: taken[1:])
    assert [(each["title"], each["message"]) for each in taken] == [(t, "<b> & more") for t in "bc"]
    assert ["dropped" in each for each in complaints] == [False, True, False]
    assert "s3cret" not in "".join(complaints)


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ("eighty", 4, "cannot read 'eighty' as [HOST:]PORT"),
        ("0 --tz Mars", 4, "--tz: 'Mars' is no time zone"),
        ("0 --notify pigeon://s3cret", 4, "--notify: Apprise cannot use this URL"),
        ("0 --archive nowhere", 3, "there is no archive in"),
        ("{port} --archive {archive}", 4, "is in use"),
    ],
)
def test_a_wrong_command_is_explained(archive, arguments, status, said):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = "serve " + arguments.format(port=taken.getsockname()[1], archive=archive)
        output = run(command, status).output
    assert said in output
    assert "s3cret" not in output
