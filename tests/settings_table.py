"""A family's table of settings for the docs: python -m tests.settings_table MODEL"""

import sys

from pytest_unimeter._instruments.registry import driver_class
from pytest_unimeter._instruments.settings import Scope, table_of


def settings_table(model):
    lines = ["| Setting | Values | Meaning | Protocols | In `settings` |", "|---|---|---|---|---|"]
    for name, setting in table_of(driver_class(model)).items():
        over = ", ".join(sorted(setting.ways))
        allowed = "yes" if setting.scope is Scope.STATION else "no"
        lines.append(
            f"| `{name}` | {setting.kind.description} | {setting.meaning} | {over} | {allowed} |"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    print(settings_table(sys.argv[1]))
