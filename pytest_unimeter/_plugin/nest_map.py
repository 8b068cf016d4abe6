"""A load's verdicts as a small map of its nests, for the terminal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_unimeter._model.records import Record, Verdict

_WIDTH = 80
_USUAL_ROWS = (10, 6, 5, 4, 3, 2)


class Cell(NamedTuple):
    text: str
    verdict: Verdict | None
    """None where the nest was not tested."""


def nest_map(nests: Sequence[str], records: Sequence[Record]) -> Iterator[list[Cell]]:
    """Rows of cells of one width. Bins are shown where they tell the good parts apart."""
    tested = {record.dut.nest: record for record in records if not record.refused}
    is_graded = any(record.bin > 1 or record.bin_name for record in records)
    words = {nest: _word(tested.get(nest), is_graded) for nest in nests}
    name_width, word_width = max(map(len, nests)), max(map(len, words.values()))
    cells = [
        Cell(
            f"[{nest:>{name_width}} {word:<{word_width}}]",
            tested[nest].verdict if nest in tested else None,
        )
        for nest, word in words.items()
    ]
    in_row = next((n for n in _USUAL_ROWS if n * (len(cells[0].text) + 1) <= _WIDTH), 1)
    return (cells[start : start + in_row] for start in range(0, len(cells), in_row))


def _word(record: Record | None, is_graded: bool) -> str:
    if record is None:
        return "not tested"
    sorted_to = (record.bin_name or record.bin) if is_graded and record.bin else record.fail_bin
    return f"{record.verdict} {sorted_to}" if sorted_to else str(record.verdict)
