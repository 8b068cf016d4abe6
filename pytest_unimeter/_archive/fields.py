"""The fields of a measurement that the report, the CSV export and the server's table give.

Each released view keeps its own order, since users' programs rely on it.
"""

_GUARD_AND_CORRECTION = ("stated_low", "stated_high", "raw", "temperature", "coefficient")
_JUDGEMENT = ("value", "unit", "low", "high", "result", "bin")

IN_REPORT = (
    *(*_JUDGEMENT, "channel", "instrument", "bin_name", "comparator"),
    *(*_GUARD_AND_CORRECTION, "blame"),
)
IN_CSV = ("name", "channel", *_JUDGEMENT, "bin_name", *_GUARD_AND_CORRECTION, "blame", "instrument")
ON_SERVER = ("name", "instrument", "channel", *_JUDGEMENT, "blame")
