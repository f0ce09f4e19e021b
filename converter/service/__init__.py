"""The HTTP job service: its API, job queue, workers and web page."""
