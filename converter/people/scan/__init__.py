"""Scan: read people and cohorts in full, and of every other resource only the head."""
