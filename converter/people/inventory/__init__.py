"""Every resource of the input, read or not: its position, its site, which copy counts, and what a reference means."""
