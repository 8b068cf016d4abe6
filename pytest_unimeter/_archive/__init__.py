"""The SQLite store, its JUnit reports, exports and the copy in PostgreSQL."""
