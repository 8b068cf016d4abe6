"""What a run refuses before it measures, since it could let a bad part pass."""
