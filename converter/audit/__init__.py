"""What became of the input: each resource's outcome, the findings, the ledger and the trace."""
