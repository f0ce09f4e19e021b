"""A small synthetic family study. The data is a transaction Bundle, so that it can also be posted to a server."""

from pathlib import Path

DATA = Path(__file__).with_name("study.json")
CONFIG = Path(__file__).with_name("study.toml")
TABLES = (Path(__file__).with_name("meddra.csv"),)
