"""Moved to boundary.outline."""

from amfem_dolfinx.boundary.outline import *  # noqa: F403
