"""General tools for tables: the CSV files in mappings/, and rows held as compact columns."""
