"""Compute from one solution the numbers that users read, each with its error."""
