"""`void` and `where-used`."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from pytest_unimeter._model.records import Component
from tests.archive.samples import faults
from tests.commands import run
from tests.units.samples import BAD, REPAIR, add, built, cell, on, reasons

FOLDER = Path("unimeter-results")
WHY = "--by Li --note 'wrong <scan>'"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def final_yield():
    return json.loads(run("stats --json").stdout)["final_yield"]


def test_a_good_unit_that_was_tested_under_a_failed_ones_serial():
    add(FOLDER, on("one", BAD), on("one"))
    assert (reasons("U1"), final_yield()) == ({"U1": []}, 1)
    assert run(f"void U1 --attempt 2 {WHY}").stdout == "Voided attempt 2 of U1 (PASS at one).\n"
    assert "failure stands (attempt 1" in reasons("U1")["U1"][0]
    assert (final_yield(), faults(FOLDER)) == (0, [])

    shown = run("history U1").stdout
    assert "VOID PASS  U1  attempt 2" in shown
    assert "voided by Li" in shown
    assert [bool(each["void"]) for each in json.loads(run("history U1 --json").stdout)] == [
        *(False, True)
    ]
    assert run("history U1 -o c.html").stdout == ""
    assert "Voided by Li: wrong &lt;scan&gt;" in Path("c.html").read_text(encoding="utf-8")
    assert "Li has already voided" in run(f"void U1 --attempt 2 {WHY}").stdout


def test_a_bad_unit_that_was_tested_under_a_good_ones_serial():
    add(FOLDER, on("one"), on("one", BAD))
    run(f"void U1 --attempt 2 {WHY}")
    assert (reasons("U1"), final_yield()) == ({"U1": []}, 1)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (f"U1 --attempt 2 {WHY}", 1, "no attempt 2 of U1, so nothing was voided"),
        (f"U1 --attempt 1 --station two {WHY}", 1, "on station 'two'"),
        ("U1 --attempt 1 --by Li --note ' '", 4, "must not be empty"),
    ],
)
def test_a_mistaken_void_records_nothing(options, status, message):
    add(FOLDER, on("one"))
    assert message in run(f"void {options}", status).stderr
    assert reasons("U1") == {"U1": []}


def used(arguments):
    return [
        tuple(each.values()) for each in json.loads(run(f"where-used {arguments} --json").stdout)
    ]


def pack(serial, *modules):
    held = (Component(name="module", serial=each, part="MODULE", bin=1) for each in modules)
    return built(serial, *held, part="PACK", operation="pack")


def test_where_a_cell_is_and_was_at_every_level():
    add(FOLDER, built("M1", "C1", "C2"), pack("P1", "M1"), built("M9", "C1", simulated=True))
    assert json.loads(run("where-used C1 --json").stdout) == [
        {"serial": "M1", "part": "MODULE", "component": "C1", "current": True},
        {"serial": "P1", "part": "PACK", "component": "M1", "current": True},
    ]
    add(FOLDER, replace(REPAIR, serial="M1"), built("M1", "C3", "C2"))
    add(FOLDER, built("M2", "C1"), pack("P2", "M2"), built("M3", "C1", cases=BAD))
    assert run("where-used C1").stdout.splitlines() == [
        "Unit  Part    Component  Holds it",
        "M1    MODULE  C1         not now",
        "M2    MODULE  C1         now",
        "M3    MODULE  C1         not now",
        "P1    PACK    M1         not now",
        "P2    PACK    M2         now",
    ]
    run(f"void P2 --attempt 1 {WHY}")
    assert used("M2") == [("P2", "PACK", "M2", False)]
    assert (used("C7"), run("where-used C7").stdout) == ([], "No unit holds or held 'C7'.\n")


@pytest.mark.parametrize(
    ("asked", "meant"),
    [
        ("CELL1", "the serial 'Cell1'"),
        ("--lot Cell1", "the serial 'Cell1'"),
        ("Lot1", "--lot 'Lot1'"),
        ("--lot lot1", "--lot 'Lot1'"),
    ],
)
def test_a_slip_in_a_recall_gets_no_all_clear(asked, meant):
    add(FOLDER, cell("Cell1", lot="Lot1"), built("M1", "Cell1"))
    assert f"Did you mean {meant}?" in run(f"where-used {asked}", 1).stderr


def test_a_lot_is_known_from_the_holders_record_or_the_components_own():
    noted = Component(name="cell", serial="C2", lot="L1")
    add(FOLDER, cell("C1", lot="L1"), cell("C3", lot="L2"))
    add(FOLDER, built("M1", "C1", "C3"), built("M2", noted), built("M3", "C4"), pack("P1", "M2"))
    assert used("--lot L1") == [
        ("M1", "MODULE", "C1", True),
        ("M2", "MODULE", "C2", True),
        ("P1", "PACK", "M2", True),
    ]
    assert "either" in run("where-used", 4).stderr
