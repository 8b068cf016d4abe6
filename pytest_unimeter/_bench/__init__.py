"""The instruments of a run, real or simulated."""
