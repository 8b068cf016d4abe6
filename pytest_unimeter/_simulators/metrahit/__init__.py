"""A METRAHit 22S/M to 29S behind its adapter."""
