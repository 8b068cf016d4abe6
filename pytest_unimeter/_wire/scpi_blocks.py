"""The header of an IEEE 488.2 block: #, a digit n, and the data's length in n digits."""

import re

_HEADER = rb"#(0|%b)" % b"|".join(b"%d[0-9]{%d}" % (n, n) for n in range(1, 10))
# Oscilloscopes put the command before it, as in ":CURVE #41000" and "C1:WF DAT1,#41000".
_AT_THE_START = re.compile(rb"[^\r\n#]{0,200}" + _HEADER)
_IN_A_LINE = re.compile(rb"(?:^|[,;]|:[A-Za-z0-9]{1,20} )" + _HEADER)


def find_block(received: bytearray) -> tuple[int, int | None] | None:
    """Where the data of a block in the first line starts, and its length, if it names one."""
    header = _AT_THE_START.match(received)
    return (header.end(), _length(header[1])) if header else None


def looks_like_a_block(line: bytes) -> bool:
    """Whether a line is a block, or one cut short by a line end in its data. "#12345" is text."""
    if b"#" not in line or not (header := _IN_A_LINE.search(line)):
        return False
    length = _length(header[1])
    return length is None or line[header.end() + length :][:1] in (b"", b",", b";")


def _length(digits: bytes | bytearray) -> int | None:
    return int(digits[1:]) if digits[1:] else None
