"""Moved to boundary.fitting.joints."""

from amfem_dolfinx.boundary.fitting.joints import *  # noqa: F403
