"""What became of the input: verdicts, findings, the ledger and the trace."""
