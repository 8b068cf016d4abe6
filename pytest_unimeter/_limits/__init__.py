"""Limits as users declare them: in markers, calls and tables."""
