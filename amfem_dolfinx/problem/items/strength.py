from amfem_dolfinx.problem.strength import *  # noqa: F403
