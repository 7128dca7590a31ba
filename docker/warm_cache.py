"""Compile every form of the default condensation: python warm_cache.py DEGREE..."""

import sys
from dataclasses import replace

import amfem_dolfinx as am

# Straight and curved cells under a body force need them all.
problem = replace(am.load("cylinder"), body_force=[0, 1], exact_stress=None)
for degree in sys.argv[1:]:
    am.solve(problem, degree=int(degree), max_steps=1)
