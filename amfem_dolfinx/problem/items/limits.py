from amfem_dolfinx.problem.checked import *  # noqa: F403
