from amfem_dolfinx.problem.checked import *  # noqa: F403
from amfem_dolfinx.problem.checked_boundary import *  # noqa: F403
