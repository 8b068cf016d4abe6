"""JUnit reports and their files."""
