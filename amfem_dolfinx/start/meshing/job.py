"""What Gmsh's process is asked to do."""

from dataclasses import dataclass, field
from pathlib import Path

from amfem_dolfinx.boundary.outline import Outline


@dataclass(frozen=True)
class Job:
    """A request to mesh a geometry, or to read a mesh, in Gmsh's process."""

    #: A private, vetted copy of a file, or an outline that has been read already.
    subject: Path | Outline
    keep_sizes: bool = False
    cell_limit: int = 10**9
    parameters: dict[str, float] = field(default_factory=dict)
    #: It multiplies the lengths of a geometry file.
    scale: float = 1.0
