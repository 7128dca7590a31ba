"""Refine the mesh until the tolerances are met: the loop, its stopping test, and marking."""
