"""Moved to boundary.fitting."""
