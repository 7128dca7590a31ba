"""Moved to boundary.chords."""

from amfem_dolfinx.boundary.chords import *  # noqa: F403
