"""The adaptive loop, when it stops, and marking."""
