"""Plans, triggers and judging: from a test's limits to its measurements."""
