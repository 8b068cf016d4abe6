"""A family's table of settings for the docs: python -m tests.settings_table MODEL"""

import sys

from pytest_unimeter._instruments.registry import driver_class, protocols
from pytest_unimeter._instruments.settings import Role


def settings_table(model):
    lines = ["| Setting | Values | Meaning | Protocols | In `settings` |", "|---|---|---|---|---|"]
    for name, setting in driver_class(model)._table().items():
        over = ", ".join(sorted(filter(setting.works_over, protocols(model))))
        allowed = "yes" if setting.role is Role.STATION else "no"
        lines.append(
            f"| `{name}` | {setting.describe()} | {setting.meaning} | {over} | {allowed} |"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    print(settings_table(sys.argv[1]))
