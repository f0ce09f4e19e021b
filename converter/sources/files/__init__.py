"""Files, folders, archives and standard input."""
