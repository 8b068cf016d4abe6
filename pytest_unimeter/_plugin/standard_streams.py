"""Standard output that may go away, as behind `| head` or on a terminal that has hung up."""

import io
import sys


def forgive_failed_writes() -> None:
    """Drop what cannot be printed, so that a print in a test, a hook or pytest changes no verdict.

    pytest and users' code all hold the stream objects, so the file under them is changed in place.
    """
    for stream in (sys.stdout, sys.stderr):
        buffer = getattr(stream, "buffer", None)
        file = getattr(buffer, "raw", buffer)
        if isinstance(file, io.RawIOBase) and "write" not in vars(file):
            _forgive(file)


def _forgive(file: io.RawIOBase) -> None:
    write = file.write

    def write_or_drop(data: bytes) -> int | None:
        try:
            return write(data)
        except OSError:
            return len(data)

    vars(file)["write"] = write_or_drop
