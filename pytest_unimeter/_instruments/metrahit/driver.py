"""The driver."""

from pytest_unimeter._instruments.metrahit.meter import Meter


class METRAHit(Meter):
    """A METRAHit 22S/M to 29S."""
