"""Scan and link: find out who matters before reading what is said about them."""
