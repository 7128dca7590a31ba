"""Quantities, files, checkpoints, pictures and the terminal."""
