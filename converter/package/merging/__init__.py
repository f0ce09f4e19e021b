"""Merge a package's datasets into a sponsor's submission. Here "ours" is the package, and "theirs" the sponsor's."""
