"""An archive's folder: the SQLite database that a station writes."""
