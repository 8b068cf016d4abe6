"""A run, its loads and their attempts: what happens between a serial and a verdict. No pytest."""
