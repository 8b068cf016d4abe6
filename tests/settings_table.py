"""A family's table of settings for the docs: python -m tests.settings_table MODEL"""

import sys

from pytest_unimeter._instruments.registry import driver_class
from pytest_unimeter._instruments.settings import Lifetime, table_of

# Nearly all of a METRAHit's settings are for `bidirectional` alone, so its page says that once.
_ONLY = {"scpi": " (SCPI)", "modbus": " (Modbus)", "send": " (`send`)"}


def settings_table(model):
    lines = ["| Setting | Values | Meaning |", "|---|---|---|"]
    for name, setting in table_of(driver_class(model)).items():
        mark = "" if setting.lifetime is Lifetime.STATION else "†"
        only = _ONLY.get(" ".join(setting.ways), "")
        lines.append(f"| `{name}`{mark} | {setting.kind.description} | {setting.meaning}{only} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(settings_table(sys.argv[1]))
