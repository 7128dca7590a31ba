"""Moved to boundary.fitting.splines."""

from amfem_dolfinx.boundary.fitting.splines import *  # noqa: F403
