"""Support for long runs: worker processes, progress, signals, temporary and output folders, and the clock."""
