"""Users' own drivers: their bases, the checks on them, and keeping them in service."""
