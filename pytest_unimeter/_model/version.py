"""The version of this package. It stands apart, so that no file has to import the top one."""

__version__ = "2.0.0"
