"""One driver for each family: a table of settings and a few verbs."""
