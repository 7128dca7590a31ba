"""Moved to boundary.conics."""

from amfem_dolfinx.boundary.conics import *  # noqa: F403
