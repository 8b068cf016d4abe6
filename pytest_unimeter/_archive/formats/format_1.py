"""The reader of format 1, which version 1.0 wrote. Frozen: stored bodies depend on every line.

It uses nothing of the model, so that no change there can alter what an old record says.
"""

from typing import Any

_KEPT = (
    *("dut", "started", "mode", "station", "version", "part", "revision", "digest", "verdict"),
    *("seconds", "instruments", "properties", "measurements", "steps"),
)


def read(body: dict[str, Any]) -> dict[str, Any]:
    """Give a body the keys of format 2."""
    return {"format": 1, **{key: body[key] for key in _KEPT}, "bin": _bin(body)}


def _bin(body: dict[str, Any]) -> int:
    if body["verdict"] != "PASS":
        return 0
    measurements = body["measurements"]
    if not measurements["count"]:
        return 1
    return int(max(measurements["each"].get("bin") or [measurements["same"].get("bin", 0)]))
