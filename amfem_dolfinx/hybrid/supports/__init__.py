"""Impose the supports on the system, and fix the motions and pressures that they leave open."""
