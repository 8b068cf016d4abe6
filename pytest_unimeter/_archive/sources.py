"""A suite's files as an archive has them: the hash of each, and the content of some."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from pytest_unimeter._archive.rows import as_bytes, sha256
from pytest_unimeter._archive.tables import Tables

_HASHES = "SELECT name, sha256, is_kept FROM source_hashes WHERE digest = ?"


class StoredSources(NamedTuple):
    """The files that one digest stands for, by name."""

    hashes: Mapping[str, str]
    contents: Mapping[str, bytes]
    lost: frozenset[str] = frozenset()
    """The files whose content was kept, and is gone."""

    @classmethod
    def read(cls, tables: Tables, digest: str) -> Self:
        rows = tables.rows("SELECT name, content FROM sources WHERE digest = ?", [digest])
        contents = {name: as_bytes(content) for name, content in rows}
        listed = list(tables.rows(_HASHES, [digest])) if tables.format >= 3 else []
        if not listed:  # Before format 3, every file's content was kept.
            return cls({name: sha256(content) for name, content in contents.items()}, contents)
        lost = frozenset(name for name, _, is_kept in listed if is_kept and name not in contents)
        return cls({name: hashed for name, hashed, _ in listed}, contents, lost)

    @property
    def digest(self) -> str:
        listing = "".join(f"{self.hashes[name]}  {name}\n" for name in sorted(self.hashes))
        return sha256(listing.encode())

    def are_intact(self, digest: str) -> bool:
        agree = (sha256(content) == self.hashes.get(n) for n, content in self.contents.items())
        return self.digest == digest and all(agree) and not self.lost

    def as_files(self) -> dict[str, bytes]:
        """A line with its hash stands for a file whose content is not kept."""
        lines = {name: f"SHA-256 {hashed}\n".encode() for name, hashed in self.hashes.items()}
        return dict(sorted({**lines, **self.contents}.items()))

    def rows(self) -> dict[str, list[tuple[object, ...]]]:
        """By table. A file whose content is kept only later gets a second row of hashes."""
        digest, contents = self.digest, self.contents
        return {
            "source_hashes": [
                (digest, name, name in contents, hashed) for name, hashed in self.hashes.items()
            ],
            "sources": [(digest, *each) for each in contents.items()],
        }


def are_of_one_suite(tables: Tables, earlier: str, later: str) -> bool:
    """Whether no file was edited between two digests, and no code or table came or went.

    Other files may come and go, as each run may leave a report of its own.
    """
    listed = [[*tables.rows(_HASHES, [digest])] for digest in (earlier, later)]
    then, now = ({name: hashed for name, hashed, _ in rows} for rows in listed)
    code_and_tables = {name for rows in listed for name, _, is_kept in rows if is_kept}
    compared = code_and_tables | (then.keys() & now.keys())
    return bool(then) and all(then.get(name) == now.get(name) for name in compared)
