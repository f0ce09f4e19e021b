"""Build rows of mappings/terms from their sources. mappings/terms/README.md says where those are."""
