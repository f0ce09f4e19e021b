"""One resource, read in full: its record and its rows. Scanning does this for people, extraction for the rest."""
