"""One solve on one mesh: eliminate, solve for the multiplier, recover."""

from mpi4py import MPI  # noqa: F401  (it loads the MPI library that petsc4py needs)
