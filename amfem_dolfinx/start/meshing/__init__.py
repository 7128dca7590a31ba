"""From an outline to a coarse mesh of well-shaped cells. It runs in Gmsh's own process."""

#: The module of that process, for `base.child`.
WORKER = "start.meshing.worker"
