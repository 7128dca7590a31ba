"""`python -m amfem_dolfinx`"""

import sys

from amfem_dolfinx.cli import main

sys.exit(main())
