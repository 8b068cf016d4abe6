"""The station file, limit tables, measuring and the gates on production."""
