"""The Gossen Metrawatt METRAHit 22S/M to 29S. Table names (TF, TR_2 ...) are the manual's."""
