"""Moved to boundary.fitting.recover."""

from amfem_dolfinx.boundary.fitting.recover import *  # noqa: F403
