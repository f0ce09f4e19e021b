"""Read what a user sets: study.toml, server settings, and a study's own tables and spreadsheets."""
