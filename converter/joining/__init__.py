"""Join: give each row what it takes from other records and from its person, and each resource its final outcome."""
