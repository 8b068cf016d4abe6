"""A family's table of settings for the docs: python -m tests.settings_table MODEL"""

import sys

from pytest_unimeter._instruments.registry import driver_class
from pytest_unimeter._instruments.settings import Lifetime, table_of

# Nearly all of a METRAHit's settings are for `bidirectional` alone, so its page says that once.
_ONLY = {"scpi": " (SCPI)", "modbus": " (Modbus)", "send": " (`send`)"}
_SHARES_WITH = {"AT515": "UT3516+"}


def settings_table(model):
    """Rows that another family's page has word for word are only named, below the table."""
    rows = _rows(model)
    others = _rows(_SHARES_WITH[model]) if model in _SHARES_WITH else {}
    shared = [name for name, row in rows.items() if row == others.get(name)]
    lines = ["| Setting | Values | Meaning |", "|---|---|---|"]
    lines += [row for name, row in rows.items() if name not in shared]
    if shared:
        names = ", ".join(f"`{name}`" for name in shared)
        lines += ["", f"These are [as on the UT3510+](ut3510.md#settings): {names}."]
    return "\n".join(lines)


def _rows(model):
    rows = {}
    for name, setting in table_of(driver_class(model)).items():
        mark = "" if setting.lifetime is Lifetime.STATION else "†"
        only = _ONLY.get(" ".join(setting.ways), "")
        rows[name] = f"| `{name}`{mark} | {setting.kind.description} | {setting.meaning}{only} |"
    return rows


if __name__ == "__main__":
    print(settings_table(sys.argv[1]))
