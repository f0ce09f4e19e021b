"""Read XPT and Dataset-JSON files, whether this tool or a sponsor wrote them."""
