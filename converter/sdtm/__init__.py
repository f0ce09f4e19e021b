"""Assemble: turn the joined rows into SDTM datasets, with identifiers, sequence numbers and qualifiers."""
