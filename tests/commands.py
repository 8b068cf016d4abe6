"""The `unimeter` command, within this process."""

import shlex

from click.testing import CliRunner

from pytest_unimeter._cli.main import main


def run(command, status=0):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result
