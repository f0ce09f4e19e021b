"""Extract: read in full the records that are wanted and what they refer to, and keep their rows."""
