"""Draw a subject's family tree: find who descends from whom, place each person, and route the lines."""
