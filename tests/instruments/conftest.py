from functools import lru_cache

import minimalmodbus
import pytest

_PURE_FUNCTIONS = ("_calculate_crc", "_embed_payload", "_extract_payload", "_num_to_two_bytes")
_CACHED = {name: lru_cache(4096, typed=True)(vars(minimalmodbus)[name]) for name in _PURE_FUNCTIONS}


@pytest.fixture(autouse=True)
def code_each_frame_once(monkeypatch):
    """The sweeps of faults repeat a few frames, and minimalmodbus is slow to check arguments."""
    for name, function in _CACHED.items():
        monkeypatch.setattr(minimalmodbus, name, function)
