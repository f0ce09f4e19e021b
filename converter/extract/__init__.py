"""Extract: read in full the records that are wanted, and keep their rows."""
