"""Production test with pytest."""

__version__ = "1.0.0"
