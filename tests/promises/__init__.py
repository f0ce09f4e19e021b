"""What earlier releases promised: their interface keeps working, and what they stored opens whole.

Add to these tests, and do not loosen them. They use public names only, and no wording of a message.
"""
