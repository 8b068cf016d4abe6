"""The `unimeter` command."""
