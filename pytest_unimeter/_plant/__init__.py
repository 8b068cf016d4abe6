"""`unimeter serve`: a plant's pages and alerts. Nothing here writes to an archive."""
