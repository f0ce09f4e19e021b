"""Tables as data: those in mappings/, and rows held as columns."""
