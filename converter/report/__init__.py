"""report.html and its family trees."""
