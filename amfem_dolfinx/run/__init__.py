"""`load` and `solve`: teams of ranks, checkpoints and Ctrl-C, wrapped round the loop."""
