"""Read a resource in full, into a small record and its rows. The scan does this for people, extraction for the rest."""
