"""The reader of format 2, which version 1.1 wrote. Frozen: stored bodies depend on every line.

It uses nothing of the model, so that no change there can alter what an old record says.
"""

from typing import Any


def read(body: dict[str, Any]) -> dict[str, Any]:
    """Give a body the keys of format 3."""
    return body | {"bin_name": _bin_name(body)} if "measurements" in body else body


def _bin_name(body: dict[str, Any]) -> str | None:
    """All measurements made one grade, and the first that had the DUT's bin gave its name."""
    table = body["measurements"]
    names, bins = (
        table["each"].get(field) or [table["same"].get(field, default)] * table["count"]
        for field, default in (("bin_name", None), ("bin", 0))
    )
    named = zip(names, bins, strict=True) if any(names) else ()
    return next((str(name) for name, number in named if name and number == body["bin"]), None)
