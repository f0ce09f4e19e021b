"""Ways of reading that several domains share."""
