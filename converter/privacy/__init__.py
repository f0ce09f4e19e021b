"""Keep people from being identified: remove names from all text, and with [privacy] shift dates and cap ages."""
