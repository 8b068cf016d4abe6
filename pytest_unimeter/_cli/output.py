"""Writing what a command made to a file or to standard output, or why it made nothing."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NoReturn

import click

from pytest_unimeter._archive.reports.files import replacing
from pytest_unimeter._archive.sqlite.database import DATABASE
from pytest_unimeter._model.errors import ConfigError


@contextmanager
def writing(target: object) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except BrokenPipeError:  # click ends quietly when a reader such as `head` has had enough.
        raise
    except OSError as error:
        raise ConfigError(
            f"cannot write {target}: {error.strerror or error}. "
            "Choose a folder that exists and has room, and close the file in other programs."
        ) from None


def write(pieces: Iterable[bytes], output: Path | None) -> None:
    if output and output.name.lower().startswith(DATABASE):
        raise ConfigError(f"{output} is the name of an archive's database. Choose another.")
    with (
        writing(output or "the output"),
        replacing(output) if output else nullcontext(sys.stdout.buffer) as file,
    ):
        file.writelines(pieces)
        file.flush()


def save(content: bytes, path: Path) -> None:
    """Write a file, and make its folder if need be."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write([content], path)


def give_up(message: str) -> NoReturn:
    """End with status 1, since the archive lacks what was asked for."""
    click.echo(message, err=True)
    sys.exit(1)
