"""Put a package's datasets into a sponsor's submission."""
