"""Scan: read people and cohorts in full, and keep only a small index entry for every other resource."""
