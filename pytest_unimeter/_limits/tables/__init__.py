"""Limit tables: the CSV, TSV and XLSX files in which engineers keep their limits."""
