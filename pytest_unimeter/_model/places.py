"""Where a link of an archive's chain stands in time, as far as that is known."""

from datetime import datetime
from typing import NamedTuple


class Place(NamedTuple):
    """A link's time and position, in its own archive and on the server."""

    moment: datetime
    """By its station's clock, but not before an earlier link of its serial in its own archive.

    On a server it is not after `arrived`, unless it must follow a link that version 1 synced.
    """
    sequence: int
    hash: str
    chain: str = ""
    """Two links with the same `chain` were stored by one archive, in the order of `sequence`.

    A clone or a restored backup goes on under another. Empty for what version 1 synced.
    """
    arrival: int | None = None
    """Its number in the order in which links reached the server.

    None in a folder, and for what version 1 synced.
    """
    arrived: datetime | None = None
    """When it reached the server, by the server's clock."""

    @property
    def sort_key(self) -> tuple[datetime, int, str]:
        """Orders places from earlier to later, as a history shows them."""
        return self.moment, self.sequence, self.hash


class Damage(NamedTuple):
    """A link that is missing or was edited. It may have been any unit's failure."""

    what: str
    """Such as "record 3 (WH000001, attempt 1, station EOL-1) was edited"."""
    place: Place
    """Its `moment` is the latest that it can be."""
