"""One byte-level device for each family, the faults they can stage, and their servers."""
