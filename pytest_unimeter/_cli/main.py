"""The `unimeter` command. Each subcommand's module loads only when it is used."""

import importlib
import io
import sys

import click

from pytest_unimeter._model.errors import ConfigError, UnimeterError
from pytest_unimeter._model.text import SPELL_OUT
from pytest_unimeter._model.version import __version__

_MODULE_OF = {
    "init": "init",
    "simulate": "simulate",
    "ports": "bench",
    "probe": "probe",
    "check": "bench",
    "read": "bench",
    "zero": "bench",
    "dump": "bench",
    "prove": "prove",
    "approve": "approve",
    "history": "history",
    "repair": "corrections",
    "void": "corrections",
    "certify": "release",
    "where-used": "release",
    "export": "archive",
    "verify": "archive",
    "sync": "archive",
    "stats": "analysis",
    "report": "analysis",
    "grr": "analysis",
    "serve": "serve",
}


class _Commands(click.Group):
    """Loads a subcommand when it is used, and turns our errors into a line and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULE_OF)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULE_OF:
            return None
        module = importlib.import_module(f"{__package__}.{_MODULE_OF[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except UnimeterError as error:
            click.echo(f"unimeter: {error}", err=True)
            ctx.exit(4 if isinstance(error, ConfigError) else 3)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Set up a test station, and read its archive."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
