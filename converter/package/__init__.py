"""Write and read a package: the output folder, with XPT, Dataset-JSON, Define-XML, audit files and a manifest."""
