"""Approved limits: what a suite was when someone approved it, and how it differs now."""
