"""Assemble: the specification, identifiers, qualifiers, text limits and privacy."""
