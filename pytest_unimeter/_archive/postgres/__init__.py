"""The plant's PostgreSQL server, and copying records to it."""
