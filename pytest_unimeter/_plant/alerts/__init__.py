"""When to tell people that something has gone wrong. The rules do no I/O."""
