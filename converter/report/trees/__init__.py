"""Family trees: who descends from whom, where each stands, and the drawing."""
