"""Judge a value from an instrument that pytest-unimeter has no driver for.

Run: pytest example_suites/pyvisa_value --unimeter-simulate --unimeter-dut C1

It needs PyVISA, and a meter at VISA_RESOURCE. To try it without one, leave this running:

    unimeter simulate UT3516+ --protocol scpi --value "2.2 Ω" --tcp 5025
"""

import os

import pytest
import pyvisa


@pytest.fixture(scope="session")
def other_meter():
    resource = os.environ.get("VISA_RESOURCE", "TCPIP::127.0.0.1::5025::SOCKET")
    manager = pyvisa.ResourceManager()
    with manager.open_resource(resource, read_termination="\n", write_termination="\n") as meter:
        meter.write("TRIG:SOUR EXT")
        yield meter


@pytest.mark.limits(low="90 mΩ", high="110 mΩ")
def test_winding(meter):
    """The station's own meter is triggered after this body."""


def test_sense_winding(other_meter, unimeter):
    ohms = float(other_meter.query("TRG").split(",")[0])
    unimeter.record("resistance", ohms, unit="Ω", nominal=2.2, tolerance="10%")
