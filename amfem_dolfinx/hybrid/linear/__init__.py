"""Solve the condensed systems with PETSc."""
