"""The station file's keys for routes, nests, variants, labels and approval."""

import pytest

from pytest_unimeter._config.station_file import load_station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._suite.station_copy import station_copy

SCANNERS = "instruments: {left: {model: UT3515-S30}, right: {model: UT3515-S10}}\n"
PATTERN = r"serial_pattern: 'WH(?P<variant>[A-C])\d{3}'" + "\n"
LABELS = r"labels: {lot: 'LOT-(\w*)', operator: '(?:OP|WHA|LOT-X)(\w+)', variant: 'PN-(\w)'}" + "\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "unimeter.yaml").write_text(text, encoding="utf-8")
        return load_station(tmp_path / "unimeter.yaml")

    return load


@pytest.mark.parametrize("text", ["station: A", "instruments: {}"])
def test_a_station_needs_no_instrument_and_no_other_key(load, text):
    station = load(text)
    assert (station.instruments, station.nests, station.after) == ({}, {}, ())
    assert (station.route_archive, station.approval_required) == (None, None)


def test_a_route(load, tmp_path):
    station = load("operation: final\nafter: [continuity, 010]\nroute_archive: ../plant")
    assert (station.operation, station.after) == ("final", ("continuity", "010"))
    assert station.route_archive == str(tmp_path / "../plant")
    assert load("after: hipot\napproval: required").after == ("hipot",)


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        ("postgresql://me:secret@db/plant  # a@b", "postgresql://me:***@db/plant  # a@b"),
        ("'postgres://me:se@c/r:et#secret@db:5432/p'", "'postgres://me:***@db:5432/p'"),
        ("'postgresql://db/p?password=secret&x=1'", "'postgresql://db/p?password=***&x=1'"),
        ("${NO_URL:-postgresql://me:secret@db/p}", "${NO_URL:-postgresql://me:***@db/p}"),
        ("postgresql://me:${NO_WORD:-secret}@db/p", "postgresql://me:***@db/p"),
        ("postgresql://me:${THE_WORD}@db/p", "postgresql://me:${THE_WORD}@db/p"),
    ],
)
def test_a_password_is_used_but_never_kept(load, monkeypatch, written, kept):
    monkeypatch.setenv("THE_WORD", "secret")
    station = load(f"route_archive: {written}")
    assert "secret" in station.route_archive
    assert "secret" not in repr(station)
    assert station_copy(station).decode() == f"route_archive: {kept}"


@pytest.mark.parametrize(
    ("text", "nests"),
    [
        ("nests: [B, A]", {"B": {}, "A": {}}),
        (
            "nests:\n  2: {left: '9,1-3', right: 1}\n  1: {right: 2, left: [CH8, 4-5]}",
            {"2": {"left": (9, 1, 2, 3), "right": (1,)}, "1": {"left": (8, 4, 5), "right": (2,)}},
        ),
        (
            "tray: {left: 11-12, right: [4, 3]}",
            {"1": {"left": (11,), "right": (4,)}, "2": {"left": (12,), "right": (3,)}},
        ),
    ],
)
def test_nests_and_their_channels_keep_their_order(load, text, nests):
    assert list(load(SCANNERS + text).nests.items()) == list(nests.items())


def test_a_variant_has_its_own_product_or_the_stations(load):
    station = load(
        "product: {part: P, revision: 1}\nvariants: {A: {part: L, revision: C}, B: {part: R}}"
    )
    found = [station.product_of(variant) for variant in ("A", "B", "C", None)]
    assert found == [("L", "C"), ("R", "1"), ("P", "1"), ("P", "1")]


def test_a_label_is_neither_a_serial_nor_an_answer(load):
    station = load(LABELS)
    assert station.label_in(" LOT-07\r") == ("lot", "07")
    assert station.label_in("PN-B") == ("variant", "B")
    assert station.label_in("PN-BB") is None
    assert station.is_barcode("OP7", "A")
    assert not station.is_barcode("red", "A")
    with pytest.raises(ConfigError, match="a label for the lot, not a serial"):
        station.check_serial("LOT-07")


@pytest.mark.parametrize(
    ("scanned", "words"),
    [("WHA001", "operator and a serial"), ("LOT-X1", "lot and a label"), ("LOT-", "names no lot")],
)
def test_a_label_without_one_clear_meaning_is_refused(load, scanned, words):
    station = load(PATTERN + LABELS)
    for check in (station.label_in, station.check_serial):
        with pytest.raises(ConfigError, match=words):
            check(scanned)


def test_the_example_is_shown_in_place_of_the_pattern(load):
    with pytest.raises(ConfigError, match=r"a serial like WHB001\. "):
        load(PATTERN + "serial_example: WHB001").check_serial("X")


def test_a_reference_holds_up_only_its_variants_and_unknown_ones(load):
    station = load("references: {G: {every: 8 h, only_for: [A]}, H: {every: 8 h}}")
    held = [
        [each.is_required_for(name) for name in ("A", "B", None)]
        for each in station.references.values()
    ]
    assert held == [[True, False, True], [True, True, True]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("after: continuity, hipot", "Write a list as [A, B]"),
        ("after: [hipot, Hipot]", "twice"),
        ("after: {hipot: pass}", "takes names"),
        ("after: [Final]\noperation: final", "own operation"),
        ("after: [pack]\noperation: final\nroute: [final, pack]", "later in the route"),
        ("operation: [a, b]", "one value"),
        ("route_archive: mysql://me:secret@db/plant", "postgresql://USER@HOST"),
        ("route_archive: postgresql:/me:secret@db/plant", "postgresql://USER@HOST"),
        ("route_archive: host=db password=secret", "postgresql://USER@HOST"),
        ("temperature: postgresql://me:secret@db/plant", "me:***@db"),
        ("nests: 4", "as in [A, B]"),
        ("nests: []", "as in [A, B]"),
        ("nests: [A, A]", "twice"),
        ("nests: {A: 1-7}", "{scanner: 1-7}"),
        ("nests: {A: {lft: 1-7}}", "Did you mean 'left'"),
        ("nests: {A: {left: 7-1}}", "as channels"),
        ("nests: {A: {left: []}}", "no channels"),
        ("nests: {A: {left: 1-3,5}}", "a comma ends a value"),
        ("nests: {A: {left: '1-3,2'}}", "channel 2 is listed twice"),
        ("nests: {A: {left: 1-7}, B: {left: 9}, C: {left: 6-8}}", "A and C overlap in channel 6-7"),
        ("nests: {A: {left: 1}, B: {right: 1}}", "only one of the nests A and B"),
        ("tray: {left: 30}", "several channels"),
        ("tray: {left: 1-3, right: 1-2}", "as many"),
        ("tray: {left: 1-3}\nnests: [A]", "Remove one"),
        ("variants: [A, B]", "takes keys"),
        ("variants: {A: {parts: L}}", "Did you mean 'part'"),
        ("variants: {a: {part: L}}", "no serial can have the variant 'a'"),
        ("labels: {batch: 'B(.+)'}", "lot, operator, variant"),
        ("labels: {lot: 'LOT-.+'}", "no group"),
        ("labels: {lot: 'LOT-(.+'}", "regular expression"),
        ("serial_example: WH000001", "does not match"),
        ("serial_example: WHA001\nlabels: {lot: 'W(.+)'}", "both a label"),
        ("references: {G1: {every: 8 h}}\nlabels: {lot: 'G(.+)'}", "both a label"),
        ("references: {G: {every: 8 h, only_for: [D]}}", "variant 'D'"),
        ("references: {G: {every: 8 h, only_for: []}}", "is empty"),
        ("approval: yes", "required, off"),
    ],
)
def test_a_slip_names_its_line_and_remedy(load, line, words):
    with pytest.raises(ConfigError) as raised:
        load(SCANNERS + PATTERN + line)
    assert "unimeter.yaml:3: " in str(raised.value)
    assert words in str(raised.value)
    assert "secret" not in str(raised.value)
