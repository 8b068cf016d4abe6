"""A suite's files, their digest, and its approval."""
