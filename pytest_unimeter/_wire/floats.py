"""IEEE 754 single-precision numbers, as Modbus carries them."""

import struct
from collections.abc import Sequence
from decimal import Decimal

_FLOAT = struct.Struct(">f")


def floats_to_words(*values: float) -> list[int]:
    return list(struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values)))


def words_to_decimals(words: Sequence[int]) -> list[Decimal]:
    """Each pair of registers as the number that the display shows: 0.1, not 0.10000000149."""
    values = struct.unpack(f">{len(words) // 2}f", struct.pack(f">{len(words)}H", *words))
    return [_shortest(value) for value in values]


def _shortest(value: float) -> Decimal:
    """The decimal with the fewest digits that is the same single-precision number."""
    # Rounding a larger value could overflow a float. NaN fails this test too.
    if abs(value) < 1e38:
        for digits in (".6g", ".7g", ".8g"):
            text = format(value, digits)
            if _FLOAT.unpack(_FLOAT.pack(float(text)))[0] == value:
                return Decimal(text)
    return Decimal(format(value, ".9g"))
