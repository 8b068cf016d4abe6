"""Reading the files that users give, within a size limit."""

from pathlib import Path

from pytest_unimeter._model.errors import ConfigError


def read_file(path: Path, what: str, largest: int) -> bytes:
    try:
        with path.open("rb") as file:
            return check_size(file.read(largest + 1), path, what, largest)
    except OSError as error:
        raise ConfigError(
            f"cannot read the {what} {path}: {error.strerror}. Check the name and its permissions."
        ) from None


def check_size(data: bytes, path: Path, what: str, largest: int) -> bytes:
    if len(data) > largest:
        raise ConfigError(
            f"{path} is larger than {largest // 10**6} MB, the limit for a {what}. "
            "Check that it is the right file."
        )
    return data
