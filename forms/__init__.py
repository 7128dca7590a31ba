"""The mathematics as UFL. Nothing here knows PETSc, MPI or files."""
