"""Moved to boundary.fitting.precision."""

from amfem_dolfinx.boundary.fitting.precision import *  # noqa: F403
