"""Solve on one mesh: eliminate, solve for the multiplier, and recover."""

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)
