from amfem_dolfinx.problem.checked_boundary import *  # noqa: F403
