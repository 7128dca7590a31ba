"""Moved to boundary.fitting.runs."""

from amfem_dolfinx.boundary.fitting.runs import *  # noqa: F403
