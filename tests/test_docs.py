"""The docs' examples run, and their tables and links agree with the product."""

import re
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest.mock import Mock, call

import pytest
import yaml

import pytest_unimeter
from pytest_unimeter import connect
from pytest_unimeter._bench.bench import Bench
from pytest_unimeter._config.station_file import load_station
from pytest_unimeter.drivers import ScpiDriver
from tests.drivers.devices import Supply, served
from tests.manual import DOCS, sections_of
from tests.outside import ROOT
from tests.plugin.test_handler import plc
from tests.settings_table import settings_table
from tests.suites import environment, run_pytest
from tests.wire.bare import AnyMeter, Board

PAGES = {"README.md": ROOT / "README.md"} | {
    path.relative_to(DOCS).as_posix(): path for path in sorted(DOCS.rglob("*.md"))
}
DRIVER_PAGE = "how-to/write-a-driver.md"

# pytest's header and its closing rule, and our line on where the reports are.
NEVER_SHOWN = re.compile(r"\A=+ test session(.*\n)*?collected .*\n|^=+ .* =+$|^Reports: .*", re.M)
FILE_NAME = re.compile(r"# (\S+/\S+)\n")
# The `console` blocks of every page are run here. These tests run a page's other commands.
RUN_BY = {
    "README.md": "windows/checks.py",
    "analysis.md": "cli/test_analysis.py",
    "archive.md": "cli/test_archive.py",
    "certificates.md": "cli/test_analysis.py",
    "ci.md": "replay/test_proving.py",
    "faults.md": "test_docs.py",
    "panel.md": "panel/test_page.py",
    "postgresql.md": "cli/test_archive.py",
    "sync.md": "cli/test_archive.py",
    "how-to/export-stdf-and-parquet.md": "archive/test_parquet.py",
    "how-to/restore-a-backup.md": "archive/test_meddling.py",
    "how-to/run-from-a-plc.md": "test_docs.py",
}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.M | re.S)


def examples(language, words):
    return [
        pytest.param(body, id=page)
        for page in PAGES
        for kind, body in blocks(page)
        if kind == language and words in body
    ]


def files_of(page):
    """The blocks that start with their file's name, less that line. The last of a name counts."""
    found = (FILE_NAME.match(body) for _, body in blocks(page))
    return {named[1]: named.string[named.end() :] for named in found if named}


def status_for(command, shown):
    """The one that a comment such as `# Exits 4.` gives, or else that of the worst verdict."""
    if stated := re.search(r"# Exits (\d)", command):
        return int(stated[1])
    statuses = {" FAIL ": 1, " ERROR ": 3}
    return max([0, *(status for word, status in statuses.items() if word in "".join(shown))])


def run(words, folder):
    """As a shell would, where a command may end in `< FILE`."""
    scans = ""
    if "<" in words:
        *words, _, name = words
        scans = (folder / name).read_text(encoding="utf-8")
    program = shutil.which(words[0], path=Path(sys.executable).parent)
    env = environment(PYTEST_PLUGINS="pytest_unimeter._plugin.entry", PYTHONUNBUFFERED="1")
    streams = {"input": scans, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run([program, *words[1:]], cwd=folder, env=env, encoding="utf-8", **streams)


def is_shown(printed, shown):
    """A page shows all but blank lines. A line `...` leaves out lines, and `…` a part of one."""
    pattern = "".join(
        r"(.*\n)*" if line == "..." else re.escape(line).replace("…", ".*") + r"\n"
        for line in filter(None, shown)
    )
    lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines() if line.strip())
    says_something = not lines or re.search(r"\w", "".join(shown))
    return bool(says_something and re.fullmatch(pattern, lines))


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        (["a 1", "b", "c"], True),
        (["a …", "...", "c"], True),
        (["a 1", "c"], False),
        (["a 1", "b"], False),
        (["a", "..."], False),
        (["..."], False),
        ([], False),
    ],
)
def test_a_page_must_mark_what_it_leaves_out(shown, is_right):
    assert is_shown("a 1\n\nb\nc\n", shown) == is_right


@pytest.mark.parametrize("page", [page for page in PAGES if "```console" in text_of(page)])
def test_a_pages_commands_print_what_it_shows(tmp_path, page):
    """A block that starts with its file's name is written there first."""
    ignored = shutil.ignore_patterns("unimeter-results")
    shutil.copytree(ROOT / "example_suites", tmp_path / "example_suites", ignore=ignored)
    for language, body in blocks(page):
        if named := FILE_NAME.match(body):
            path, content = tmp_path / named[1], body[named.end() :]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content, encoding="utf-8")
        for session in re.split(r"(?m)^\$ ", body)[1:] if language == "console" else ():
            command, *shown = session.splitlines()
            done = run(shlex.split(command, comments=True), tmp_path)
            assert done.returncode == status_for(command, shown), done
            printed = NEVER_SHOWN.sub("", done.stdout)
            assert is_shown(printed, shown), f"$ {command}\n{printed}"


def shell_blocks(page):
    return [body for kind, body in blocks(page) if kind in ("sh", "bash", "bat", "powershell")]


@pytest.mark.parametrize("page", PAGES)
def test_a_command_is_run_or_says_what_it_needs(page):
    """It says so in its block's first line, as `# Needs hardware.` does."""
    if page in RUN_BY:
        test = (ROOT / "tests" / RUN_BY[page]).read_text(encoding="utf-8")
        assert re.search(rf'{re.escape(page)}"(?!:)', test)
    else:
        assert [body for body in shell_blocks(page) if not re.match("(#|rem) Needs ", body)] == []


def test_the_campaigns_command_at_its_smallest():
    (command,) = shell_blocks("faults.md")
    done = run(shlex.split(re.sub(r"--duts \d+", "--duts 1", command)), ROOT)
    assert done.returncode == 0, done.stdout
    assert "a bad or unmeasured DUT passed: 0 times" in done.stdout


def test_the_plc_and_the_station_in_two_terminals(tmp_path):
    (commands,) = shell_blocks("how-to/run-from-a-plc.md")
    (_, script, *serials), (_, suite, *options) = map(shlex.split, commands.splitlines())
    assert (ROOT / script).is_file()
    with plc(*serials) as (_, env):
        outcome = run_pytest(ROOT / suite, *options, f"--unimeter-archive={tmp_path}", env=env)
    assert outcome.verdicts == ["PASS", "PASS", "FAIL", "ERROR", "ERROR"]


@pytest.mark.parametrize("page", [page for page in PAGES if "# example_suites/" in text_of(page)])
def test_a_page_shows_an_example_suite_as_it_is(page):
    """It may leave out the file's opening docstring."""
    for name, shown in files_of(page).items():
        if name.startswith("example_suites/"):
            whole = (ROOT / name).read_text(encoding="utf-8")
            assert shown in (whole, whole.partition('"""\n\n')[2]), name


def test_each_example_suite_says_how_to_run_it():
    for path in (ROOT / "example_suites").rglob("test_*.py"):
        folder = path.parent.relative_to(ROOT).as_posix()
        opening = rf'""".+\n\nRun: pytest {folder} --unimeter-simulate '
        assert re.match(opening, path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize("body", [each for each in examples("yaml", "") if each.id != "ci.md"])
def test_a_station_file_loads(tmp_path, body):
    (tmp_path / "unimeter.yaml").write_text(body, encoding="utf-8")
    beside = next(blocks(page) for page in PAGES if body in text_of(page))
    drivers = [code for _, code in beside if re.match(r"# \S*drivers\.py\n", code)]
    (tmp_path / "drivers.py").write_text("".join(drivers), encoding="utf-8")
    station = load_station(tmp_path / "unimeter.yaml")
    assert Bench(station.instruments.values(), simulated=True).open() == []


def test_the_how_tos_driver_keeps_the_contract(tmp_path):
    with served(supply := Supply()) as server:
        for name, content in files_of(DRIVER_PAGE).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            content = content.replace("socket://10.0.0.5:5025", server.port)
            (tmp_path / name).write_text(content, encoding="utf-8")
        (command,) = re.findall(r"`(python -m pytest .*?)`", text_of(DRIVER_PAGE))
        done = run(shlex.split(command), tmp_path)
    assert done.returncode == 0, done.stdout
    assert "OUTP ON" in supply.heard


def driver_in_the_how_to(name):
    (body,) = (body for _, body in blocks(DRIVER_PAGE) if f"class {name}(" in body)
    names = {"ScpiDriver": ScpiDriver}
    exec(body, names)
    return names[name]


def test_the_how_tos_meters_and_modbus_device():
    meter, board = AnyMeter(), Board()
    meter.replies |= {"MEAS:FRES? (@107)": "+2.2E0", "READ?": "+2.3E0", "SYST:ERR?": "0"}
    with served(meter) as server, connect(driver_in_the_how_to("Dmm"), server.port) as dmm:
        assert (dmm.measure(), "CONF:FRES" in meter.heard) == (2.3, True)
    with served(meter) as server, connect(driver_in_the_how_to("Mux"), server.port) as mux:
        assert mux.scan([7]) == {7: 2.2}
    thermometer, board.value = driver_in_the_how_to("Thermometer"), 0xFE
    with served(board) as server, connect(thermometer, server.port) as device:
        assert device.measure() == -25.8  # The board's registers hold 0xFEFE.


def test_the_how_tos_wrapped_library(monkeypatch):
    maker = Mock(
        **{
            "Tester.return_value.run.return_value": 0.002,
            "Tester.return_value.is_live.return_value": False,
        }
    )
    monkeypatch.setitem(sys.modules, "maker", maker)
    with connect(driver_in_the_how_to("Hipot"), "COM7", options={"ramp": "2"}) as hipot:
        assert hipot.measure() == 0.002
    assert call.Tester().configure(volts=1500, ramp=2.0) in maker.mock_calls
    assert [name.partition(".")[2] for name, *_ in maker.mock_calls[-3:]] == [
        "stop",
        "is_live",
        "close",
    ]


@pytest.mark.parametrize("body", examples("python", "pytest_unimeter.connect("))
def test_a_script_runs_on_the_simulator(monkeypatch, tmp_path, capsys, body):
    monkeypatch.setattr(pytest_unimeter, "connect", partial(pytest_unimeter.connect, simulate=True))
    monkeypatch.chdir(tmp_path)
    exec(body, {})
    assert capsys.readouterr().out


def test_the_ci_snippets_share_a_command_that_works(tmp_path):
    (command,) = set(re.findall(r"pytest harness [^'\n]*", text_of("ci.md")))
    assert all(yaml.safe_load(body) for kind, body in blocks("ci.md") if kind == "yaml")
    filled = command.replace("$SERIAL", "WH000001").replace("$HOME", str(tmp_path))
    words = shlex.split(filled.replace("harness", str(ROOT / "example_suites/harness")))
    assert run([*words, "--unimeter-simulate"], tmp_path).returncode == 0
    assert 'value="WH000001"' in (tmp_path / "dut.xml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "model"),
    [
        ("ut3510.md", "UT3515-S30"),
        ("at515.md", "AT515"),
        ("at670x.md", "AT6702"),
        ("metrahit.md", "METRAHit 29S"),
    ],
)
def test_the_table_of_settings_is_the_drivers(page, model):
    assert settings_table(model) in text_of(page)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            assert anchor in sections_of(path), f"{target}#{anchor}"
    assert page == "README.md" or f"(docs/{page})" in text_of("README.md")
