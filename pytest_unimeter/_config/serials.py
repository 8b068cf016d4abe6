"""What stands in for a serial: the mark of an empty nest, and ids for parts that have none."""

import itertools
import os
from collections.abc import Iterator
from datetime import UTC, datetime

EMPTY_NEST = "-"


def generated_ids() -> Iterator[str]:
    """Ids that sort by time and differ between runs, also between those of the same second."""
    run = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.urandom(4).hex()}"
    return (f"{run}-{number:06}" for number in itertools.count(1))
