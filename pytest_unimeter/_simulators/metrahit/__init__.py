"""A METRAHit 22S/M to 29S behind its adapter."""

from pytest_unimeter._simulators.metrahit.simulator import METRAHitSimulator

__all__ = ["METRAHitSimulator"]
