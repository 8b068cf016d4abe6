"""Plain tables for the terminal, in which users' text stays text."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from pytest_unimeter._model.text import visible


def table(rows: Iterable[Sequence[str]], left: int = 1, is_last_left: bool = False) -> str:
    """The first `left` columns are aligned left, and the others right. Nothing is cut."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        if is_last_left:
            gaps[-1] = ""
        padded = [cell + gaps[at] if at < left else gaps[at] + cell for at, cell in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)
