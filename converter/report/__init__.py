"""Render report.html, which summarises a conversion, and draw its family trees."""
