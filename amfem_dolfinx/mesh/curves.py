"""Moved to boundary.curves."""

from amfem_dolfinx.boundary.curves import *  # noqa: F403
