"""The Parquet export, as DuckDB reads it, and the command that writes it and STDF."""

import csv
import sys
from dataclasses import replace

import duckdb
import pytest

from pytest_unimeter._archive.reading import Filter, open_reader
from pytest_unimeter._archive.sqlite.store import Archive
from pytest_unimeter._exports import parquet_export
from pytest_unimeter._model.records import Attachment, Log, Repair
from tests.archive.samples import (
    MARCH,
    attempt,
    examples,
    fill,
    fill_with_a_void,
    step,
    varied,
    wire,
)
from tests.commands import run


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "unimeter-results"


def query(columns, rest=""):
    return duckdb.sql(f"SELECT {columns} FROM 'r.parquet' {rest}").fetchall()


def test_it_has_the_rows_and_columns_of_the_csv_with_their_types(tmp_path, archive):
    fill(archive, varied())
    run("export -o r.parquet")
    run("export -o r.csv")
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    types = dict(row[:2] for row in duckdb.sql("DESCRIBE FROM 'r.parquet'").fetchall())
    assert set(types) == {*rows[0], "seconds", "digest", "properties", "steps"}
    assert [types[name] for name in ("started", "value", "channel", "marginal", "result")] == [
        *("TIMESTAMP WITH TIME ZONE", "DOUBLE", "BIGINT", "BOOLEAN", "VARCHAR")
    ]
    assert query("name, value") == [
        (row["name"] or None, float(row["value"]) if row["value"] else None) for row in rows
    ]
    assert query(
        "serial, lot, dut_bin, asset, properties['firmware'], epoch(started)", "WHERE bin = 2"
    ) == [("线束\x1d7", "=1+1", 2, "M-17", "1.2", MARCH.timestamp() + 2 * 86400)]


def test_lists_and_text_that_no_encoding_holds(archive):
    fill(archive, [attempt(cases=[wire(1, 0.2)])])
    with Archive(archive) as opened:
        opened.add(Repair(serial="WH000001", at=MARCH, by="Li", note="new crimp"))
    text = replace(wire(name="firmware"), value=None, text="1.2\udcff")
    later = attempt(
        cases=[wire(1), text, step()],
        tries=(wire(1, 0.13),),
        after=("hipot",),
        logs=(Log("humidity", 41.5, "%"), Log("note", text="\udcff")),
        attachments=(Attachment.of("photo.jpg", b"abc"),),
    )
    fill(archive, [later])
    run("export -o r.parquet")
    assert query("text, tries", "WHERE attempt = 2") == [
        (None, [{"value": 0.13, "result": "HIGH"}]),
        ("1.2\\udcff", []),
    ]
    lists = "after, logs[1].value, attachments[1].size, repairs[1].note, steps[1].verdict"
    assert query(f"DISTINCT {lists}", "WHERE attempt = 2") == [
        (["hipot"], 41.5, 3, "new crimp", "PASS")
    ]


def test_components_and_voids(archive):
    fill_with_a_void(archive)
    run("export --operation build -o r.parquet")
    assert query("DISTINCT serial, route, components[1].lot, void.note", "ORDER BY serial") == [
        ("M1", ["build", "final"], "L7", "wrong scan"),
        ("M2", ["build", "final"], "L7", None),
    ]


def test_it_streams_a_row_group_at_a_time(tmp_path, archive, monkeypatch):
    monkeypatch.setattr(parquet_export, "_ROWS_IN_A_GROUP", 2)
    fill(archive, [attempt(str(number)) for number in range(5)])
    with open_reader(archive) as reader:
        pieces = list(parquet_export.as_parquet(reader, Filter()))
    assert [bool(piece) for piece in pieces] == [True] * 4  # Three groups, and the footer.
    (tmp_path / "r.parquet").write_bytes(b"".join(pieces))
    assert query("serial") == [(str(number),) for number in range(5)]


def test_a_file_of_no_rows_has_its_columns(archive):
    fill(archive, [])
    assert "No record matches" in run("export -o r.parquet").stderr
    assert query("count(value)") == [(0,)]


def test_the_how_to(tmp_path, archive):
    fill(archive, [attempt(lot="L1", operation="final")])
    page = "how-to/export-stdf-and-parquet.md"
    for line in examples(page, "sh"):
        assert not run(line.removeprefix("unimeter ")).output
    assert b"WH000001" in (tmp_path / "L1-final.stdf").read_bytes()
    assert duckdb.sql(*examples(page, "sql")).fetchall() == [("test_wires:CH1", 0.1003)]


@pytest.mark.parametrize("form", ["stdf", "parquet"])
def test_a_binary_format_needs_a_file(form):
    assert "Name a file with -o" in run(f"export --format {form}", 4).stderr


def test_without_the_extra_an_older_file_is_kept(tmp_path, archive, monkeypatch):
    fill(archive, [attempt()])
    (tmp_path / "r.parquet").write_text("older")
    monkeypatch.delitem(sys.modules, parquet_export.__name__)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "extra 'parquet'" in run("export -o r.parquet", 4).stderr
    assert (tmp_path / "r.parquet").read_text() == "older"
