from amfem_dolfinx.problem.edges import *  # noqa: F403
