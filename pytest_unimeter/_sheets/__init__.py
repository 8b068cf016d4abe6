"""Spreadsheets as people save them: the reader of limit tables, serial lists and gauge studies."""
