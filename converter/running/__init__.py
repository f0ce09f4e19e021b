"""How long work runs: on which processes, with what progress, and by which clock."""
