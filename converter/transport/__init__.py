"""Read the files in which SDTM datasets travel, XPT and Dataset-JSON, whoever wrote them."""
