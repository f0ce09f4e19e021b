"""Every resource of the input, read or not: its position, its site, which copy counts, and what refers to it."""
