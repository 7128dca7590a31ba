"""Estimate, bound, mark, and the loop."""
