"""The SQLite store, its JUnit reports, and its copy in PostgreSQL."""
