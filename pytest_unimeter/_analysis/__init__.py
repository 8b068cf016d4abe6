"""Yield, capability, control charts and Gauge R&R."""
