"""The Gossen Metrawatt METRAHit 22S/M to 29S. Table names (TF, TR_2 ...) are the manual's."""

from pytest_unimeter._instruments.families.metrahit.driver import METRAHit

__all__ = ["METRAHit"]
