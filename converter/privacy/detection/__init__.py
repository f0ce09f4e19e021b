"""What identifies a person, and how it is found in a text. `privacy/redaction.py` applies this to a conversion."""
