"""Moved to boundary.fitting.chain."""

from amfem_dolfinx.boundary.fitting.chain import *  # noqa: F403
