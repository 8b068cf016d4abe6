"""A suite's sources: the files that could change a verdict, as they were at the start of a run."""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from pytest_unimeter._config.station import Station
from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._sheets.user_files import read_file
from pytest_unimeter._suite.folder import walk
from pytest_unimeter._suite.station_copy import station_copy

_MOST_FILES = 2000
_MOST_BYTES = 500_000_000


@dataclass
class Source:
    """One file, as it was read."""

    path: Path
    sha256: str
    portable_hash: str
    """A hash that is the same for a text whichever line ends it was checked out with."""
    content: bytes | None
    """Kept only of code, limit tables and the station file, since any other may hold secrets."""
    stamp: tuple[int, ...] | None
    """While the file has this time and size, it need not be read again."""
    is_in_use: bool
    """Whether it is code, a limit table or the station file."""


class Sources:
    """Owns the suite's files by their names, which count from the station file."""

    def __init__(self, station: Station, outputs: Collection[Path] = ()) -> None:
        """`outputs` are the files and folders that this run writes, and its serial list."""
        self._station, self._outputs = station, {path.resolve() for path in outputs}
        self._folder = Path(os.path.normpath(station.path.parent))
        self._files: dict[str, Source] = {}
        self._names: dict[Path, set[str]] = {}
        """The names of each file, by its resolved path. Links give it several."""
        for path in _within_limits(self._listed(), self._folder):
            self._add(self.name_of(path), path)
        self._add(station.path.name, station.path, station.source)
        self._folders = _stamps({each.path.parent for each in self._files.values()})
        """A folder's time changes when it gains a file."""

    @property
    def hashes(self) -> dict[str, str]:
        """What the digest is made of."""
        own = hashlib.sha256(station_copy(self._station)).hexdigest()
        return {name: each.sha256 for name, each in self._files.items()} | {self._own_name: own}

    @property
    def contents(self) -> dict[str, bytes]:
        """What the archive keeps. It grows when a test names a table."""
        kept = {name: e.content for name, e in self._files.items() if e.content is not None}
        return kept | {self._own_name: station_copy(self._station)}

    @property
    def portable_hashes(self) -> dict[str, str]:
        """What an approval holds. It has the station file's values in place of its hash."""
        files = sorted(self._files.items())
        return {name: each.portable_hash for name, each in files if name != self._own_name}

    @property
    def in_use(self) -> set[str]:
        return {name for name, each in self._files.items() if each.is_in_use}

    @property
    def _own_name(self) -> str:
        return self._station.path.name

    def name_of(self, path: Path) -> str:
        """A file on a share or another drive keeps its whole path."""
        if (plain := Path(os.path.normpath(path))).is_relative_to(self._folder):
            return plain.relative_to(self._folder).as_posix()
        path, folder = path.parent.resolve() / path.name, self._folder.resolve()
        is_near = path.parts[:2] == folder.parts[:2]
        return Path(os.path.relpath(path, folder) if is_near else path).as_posix()

    def __contains__(self, path: Path) -> bool:
        return path.resolve() in self._names

    def is_output(self, name: str) -> bool:
        path = (self._folder / name).resolve()
        return not self._outputs.isdisjoint((path, *path.parents))

    def add_code(self, path: Path, name: str | None = None) -> None:
        """A module that the suite imports, wherever it is."""
        if path not in self:
            self._add(name or self.name_of(path), path)

    def add_tables(self, tables: Mapping[Path, bytes]) -> None:
        """The tables that markers name, as they were read for them."""
        for path, content in tables.items():
            self._add(self.name_of(path), path, content)

    def require(self, path: Path) -> Source:
        if path not in self:
            problem = (
                "is no source of the suite, as it was ignored, hidden, elsewhere or missing when "
                f"the station started. Move it beside {self._own_name}, or `include` it there"
                if path.exists()
                else "does not exist. Check the name"
            )
            raise ConfigError(f"{path} {problem}.")
        return self._files.get(self.name_of(path)) or self._files[min(self._names[path.resolve()])]

    def read_table(self, path: Path) -> bytes:
        """Keep a table that a test has named while it runs, unless it is not the digest's."""
        source = self.require(path)
        source.is_in_use = True
        content = read_file(path, "limit table", _MOST_BYTES)
        if hashlib.sha256(content).hexdigest() != source.sha256:
            raise ConfigError(f"{path} has changed since the station started. Start it again.")
        source.content = content
        return content

    def changed(self, *, any_file: bool) -> str | None:
        """The name of a changed source that is in use, or with `any_file` of any changed one."""
        for name, source in self._files.items():
            if (any_file or source.is_in_use) and _has_changed(source):
                return name
        if (folders := _stamps(self._folders)) != self._folders:
            for path in self._listed():
                if path.suffix == ".py" and path not in self:
                    return self.name_of(path)
            self._folders = folders
        return None

    def _listed(self) -> Iterator[Path]:
        yield from walk(self._folder, self._station, self._outputs)
        for path in self._station.include:
            yield from walk(path, self._station, self._outputs) if path.is_dir() else [path]

    def _add(self, name: str, path: Path, content: bytes | None = None) -> None:
        """`content` is given for a limit table and the station file, which have been read."""
        is_in_use = content is not None or path.suffix == ".py"
        stamp = _stamp(path) if content is None else None
        try:
            data = path.read_bytes() if content is None else content
        except OSError as error:
            raise ConfigError(
                f"cannot read {path}: {error.strerror}. Correct that, or add it to `ignore` in "
                f"{self._own_name}."
            ) from None
        portable = sha256 = hashlib.sha256(data).hexdigest()
        if b"\r" in data and b"\0" not in data:
            portable = hashlib.sha256(
                data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            ).hexdigest()
        kept = data if is_in_use else None
        self._files[name] = Source(path, sha256, portable, kept, stamp, is_in_use)
        self._names.setdefault(path.resolve(), set()).add(name)


def _within_limits(paths: Iterator[Path], folder: Path) -> list[Path]:
    found, size = [], 0
    for path in paths:
        found.append(path)
        size += (_stamp(path) or (0,))[0]
        if len(found) > _MOST_FILES or size > _MOST_BYTES:
            raise ConfigError(
                f"{folder} holds over {_MOST_FILES:,} files or {_MOST_BYTES // 10**6} MB, such as "
                f"{path}. Add what is not the suite's to `ignore` in the station file."
            )
    return found


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _stamps(paths: Collection[Path]) -> dict[Path, object]:
    return {path: _stamp(path) for path in paths}


def _has_changed(source: Source) -> bool:
    if (stamp := _stamp(source.path)) and stamp == source.stamp:
        return False
    try:
        if hashlib.sha256(source.path.read_bytes()).hexdigest() != source.sha256:
            return True
    except OSError:
        return True
    source.stamp = stamp
    return False
