"""What identifies a person, and how it is found in a text. `sdtm/gate.py` applies this to a conversion."""
