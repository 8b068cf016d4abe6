"""The version of this package. It stands apart, so that no file has to import the top one."""

__version__ = "1.1.0"
