"""A load's verdicts as a small map of its nests, for the terminal."""

from collections.abc import Sequence

from pytest_unimeter._model.records import Record, Verdict

_WIDTH = 80
_USUAL_ROWS = (10, 6, 5, 4, 3, 2)

Cell = tuple[str, Verdict | None]
"""Its text, and the verdict that colours it; None where the nest was not tested."""


def nest_map(nests: Sequence[str], records: Sequence[Record]) -> list[list[Cell]]:
    """Rows of cells of one width. Bins are shown where they tell the good parts apart."""
    is_graded = any(record.bin > 1 or record.bin_name for record in records)
    tested = {r.dut.nest: (_word(r, is_graded), r.verdict) for r in records if not r.refused}
    shown = {nest: tested.get(nest, ("not tested", None)) for nest in nests}
    left, right = max(map(len, nests)), max(len(word) for word, _ in shown.values())
    cells = [(f"[{n:>{left}} {word:<{right}}]", verdict) for n, (word, verdict) in shown.items()]
    in_row = next((n for n in _USUAL_ROWS if n * (len(cells[0][0]) + 1) <= _WIDTH), 1)
    return [cells[start : start + in_row] for start in range(0, len(cells), in_row)]


def _word(record: Record, is_graded: bool) -> str:
    sorted_to = (record.bin_name or record.bin) if is_graded and record.bin else record.fail_bin
    return f"{record.verdict} {sorted_to}" if sorted_to else str(record.verdict)
