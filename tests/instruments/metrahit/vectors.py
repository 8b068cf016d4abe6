"""Frames worked out from the manual, as literal bytes. None was captured from a meter."""

# The bytes, the model that sends them, the function, the value or state, the unit and any flag.
SENT = [
    ("0e 31 30 30 31 36 35 34 33 32 31 30 34", "29S", "V DC", "1.23456", "V"),
    ("0e 31 30 30 38 35 34 33 32 31 30 30 34", "29S", "V DC", "-0.012345", "V"),
    ("01 33 30 30 33 30 35 31 30 33 32 30 34", "26S", "V AC", "230.15", "V"),
    ("0c 34 30 30 32 33 31 30 30 30 32 30 34", "28S", "mA DC", "0.0200013", "A"),
    ("0e 37 30 30 30 30 32 30 30 35 31 30 34", "29S", "A AC+DC", "1.5002", "A"),
    ("0f 38 30 38 32 30 32 30 30 30 31 30 34", "24S", "ohm", "10002", "ohm", "manual range"),
    ("0e 39 30 30 32 30 30 33 30 30 31 30 34", "29S", "capacitance", "1.003e-7", "F"),
    ("0e 3c 30 30 30 32 31 30 30 35 30 30 34", "29S", "Hz AC", "50.012", "Hz"),
    ("0e 3a 30 30 32 30 34 33 32 31 30 30 34", "29S", "dB", "12.34", "dB"),
    ("0e 32 30 30 30 30 34 33 32 30 30 31 34", "29S", "temperature", "23.4", "degC"),
    ("0e 3e 30 30 36 30 32 30 36 34 30 30 34", "29S", "W, A range", "460.2", "W"),
    ("0e 38 30 30 35 3a 3a 3a 3a 3a 3a 30 34", "29S", "ohm", "overload", None),
    ("0e 34 31 30 31 32 30 30 30 30 30 30 34", "29S", "mA DC", "fuse", None),
    ("0e 31 32 30 32 34 33 30 30 32 31 30 34", "29S", "V DC", "12.0034", "V", "low battery"),
    ("ce f1 f0 f0 f1 f1 f0 f0 f0 f5 f2 f0 f4", "29S", "V DC", "2.50001", "V"),
    ("39 39 32 30 34 0e 31 30 30 32 31 32 30 30 35 30 30 34", "29S", "V DC", "5.0021", "V"),
    ("0e 31 30 30 31 31 31 31 0e 31 30 30 32 35 30 30 30 34 32 30 34",
     "29S", "V DC", "24.0005", "V"),
    ("0e 31 30 30 31 11 32 31 30 35 31", "29S", "V DC", "1.5012", "V"),
    ("0d 33 30 30 32 35 34 33 32 31", "29S", "V DC", "12.345", "V"),
]  # fmt: skip

READ_VALUE = (
    "ff 0f 00 ff f0 f0 ff ff ff 00 f0 00 00 00 00 00 00 00 00 00 00 "
    "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 ff 0f 00"
)
READ_STATUS_OF_ALL = (
    "ff 00 00 ff f0 f0 ff ff ff ff 00 00 00 00 00 00 00 00 00 00 00 "
    "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 0f"
)
ENTER_SEND_MODE = (
    "ff 0f 00 ff f0 f0 ff ff ff f0 0f 00 0f 00 00 0f 00 00 00 00 00 "
    "00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 ff 0f 00"
)

# The bytes, the function, and the value with its unit.
VALUES = [
    ("01 27 3f 08 00 01 12 06 05 04 03 02 01 29", "V DC", "12.3456", "V"),
    ("01 27 3f 08 00 01 19 02 00 00 00 00 01 34", "V DC", "-1.00002", "V"),
    ("01 27 3f 08 00 04 15 05 00 00 00 02 01 30", "mA DC", "0.0120005", "A"),
]
# The bytes, the function, the state, and what the error must say.
NO_VALUES = [
    ("01 27 3f 08 00 01 01 06 05 04 03 02 01 3a", "V DC", "old data", "old data"),
    ("01 27 3f 08 00 04 17 0d 0d 0d 0d 0d 0d 28", "mA DC", "fuse", "fuse"),
    ("01 27 3f 08 00 01 11 0e 0e 0e 0e 0e 0e 2b", "V DC", "open", "OPEN"),
    ("01 27 3f 08 00 01 11 00 00 00 00 05 02 37", None, "bad checksum", "corrupt"),
    ("01 00 02 00 00 00 00 00 00 00 00 00 00 3d", None, "meter error", "error 2.*checksum"),
]
STATUS = "01 27 3f 03 07 01 04 01 02 00 00 1d 04 26"
