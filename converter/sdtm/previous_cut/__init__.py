"""Keep the APIDs, POOLIDs and sequence numbers that the previous data cut gave."""
