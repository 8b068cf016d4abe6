"""The built-in drivers: a file or folder for each family, and what some of them share."""
