from amfem_dolfinx.problem.fields import *  # noqa: F403
from amfem_dolfinx.problem.parameters import *  # noqa: F403
