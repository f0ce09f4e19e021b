"""Whole synthetic studies with a known truth. tests/test_studies.py runs them."""
