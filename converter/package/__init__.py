"""A package on disk: XPT, Dataset-JSON, Define-XML, audit files and the manifest, written and read."""
