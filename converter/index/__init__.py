"""Scan: what is in the input, where it lies, whom it is about, and which copy of a resource counts."""
