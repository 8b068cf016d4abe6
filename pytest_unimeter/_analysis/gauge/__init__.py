"""Gauge R&R: how much of the variation that we see is the measurement's own."""
