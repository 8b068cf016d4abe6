"""The station file, and the immutable station that it describes."""
