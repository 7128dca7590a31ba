"""Distributed meshes: labels, curves, refinement. Every DOLFINx mesh hazard lives here."""
