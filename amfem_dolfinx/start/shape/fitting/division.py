"""Moved to boundary.fitting.division."""

from amfem_dolfinx.boundary.fitting.division import *  # noqa: F403
