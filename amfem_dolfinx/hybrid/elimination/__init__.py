"""Eliminate the unknowns inside the cells and recover them: by NumPy, or by PETSc."""
