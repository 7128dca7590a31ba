"""Abaqus and CalculiX input files: as a mesh, or as a whole problem.

meshio's reader is not used: it keeps only the last *NODE block, knows few planar element types,
and ignores where an instance is placed.
"""
