"""PETSc solvers for the condensed systems."""
