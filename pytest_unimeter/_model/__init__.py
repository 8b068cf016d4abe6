"""Quantities, limits, readings, records and errors. Nothing here does I/O."""
