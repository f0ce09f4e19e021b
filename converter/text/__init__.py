"""Everything that reads a meaning from free text. The words are in mappings/text, by language."""
