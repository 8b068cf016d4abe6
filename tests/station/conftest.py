from functools import partial

import pytest

from tests.station.simulated import Simulated


@pytest.fixture
def station(tmp_path):
    return partial(Simulated, tmp_path)
