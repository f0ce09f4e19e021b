"""Terminology: the look-up of codes and words, and what is known of roles, tests, units and codelists."""
