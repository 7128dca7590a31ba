"""Moved to boundary.fitting.stretch."""

from amfem_dolfinx.boundary.fitting.stretch import *  # noqa: F403
