"""Load and solve problems: the adaptive loop with its ranks, checkpoints and Ctrl-C."""
