"""The problem as the user states it, before any check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

from amfem_dolfinx.problem import kinds
from amfem_dolfinx.problem.cases import in_case
from amfem_dolfinx.problem.conditions import Boundary, Crack, Curve, Path, Point, Region
from amfem_dolfinx.problem.material import Material
from amfem_dolfinx.problem.superposition import Range, Superposition

CHOICES = {"mesh_sizes": ("auto", "file"), "shape": ("auto", "as_given")}


class Unstated(float):
    """A default that can be told from the same number, given on purpose."""


_UNIT = Unstated(1.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A body, its material, supports and loads.

    `mesh` is a DOLFINx mesh or the path of a geometry or mesh file. The keys of `boundary`,
    `regions` and `curves` are the names or numbers of its groups or tags; with `where`, any name.
    Nothing is checked until it is meshed, drawn or solved: that raises InputError, naming the key.
    """

    #: The geometry, drawing or mesh.
    mesh: Any
    #: E and nu, or orthotropic constants; and a strength, for a safety factor.
    material: Material
    #: "plane_stress" for a thin part, "plane_strain" for a long one, or "axisymmetric" for a body
    #: of revolution about the y axis.
    model: str
    #: Supports and loads on edges, by name.
    boundary: Mapping[Any, Boundary] = field(default_factory=dict)
    #: What differs in a part of the body, by the name of its group.
    regions: Mapping[Any, Region] = field(default_factory=dict)
    #: DOLFINx MeshTags on the edges of a DOLFINx mesh, whose numbers `boundary` may use.
    facet_tags: Any = None
    #: The same on its cells, for `regions`.
    cell_tags: Any = None
    #: The true shape of curved edges, by group or tag.
    curves: Mapping[Any, Curve] = field(default_factory=dict)
    #: It scales forces, reactions and energy.
    thickness: float = _UNIT
    #: Force per volume.
    body_force: kinds.Vector = None
    #: The free expansion, alpha dT; or one for each axis of the material.
    thermal_strain: kinds.ByAxis = None
    #: Points at which results are wanted, by name.
    probes: Mapping[str, kinds.Place] = field(default_factory=dict)
    #: (xx, yy, xy), and in a ring the hoop stress, if known: the history then holds the true error.
    exact_stress: kinds.Stresses = None
    #: Defaults for the options of `solve`.
    adapt: Mapping[str, Any] = field(default_factory=dict)
    #: For headings and the default folder of results.
    name: str = "problem"
    #: The file that states the problem, for messages.
    source: str = ""
    #: The text of that file, for the report.
    text: str = field(default="", repr=False)
    #: The ranks that share the work. By default those of a DOLFINx mesh, or else all.
    comm: MPI.Intracomm | None = None
    #: "auto", or "file" to keep the sizes and transfinite layout of a .geo whatever they cost.
    mesh_sizes: str = "auto"
    #: Named numbers, for any number or formula of the problem.
    parameters: Mapping[str, kinds.Number] = field(default_factory=dict)
    #: Forces and supports at points, by name.
    points: Mapping[Any, Point] = field(default_factory=dict)
    #: Cuts, whose tips get stress intensity factors.
    cracks: Mapping[Any, Crack] = field(default_factory=dict)
    #: Polylines along which results are listed.
    paths: Mapping[str, Path] = field(default_factory=dict)
    #: What a reader has to say of the file.
    warnings: Sequence[str] = ()
    #: "auto", or "as_given" to keep the facets and cells of a mesh file, or a drawing's facets.
    shape: str = "auto"
    #: The layers of a DXF drawing that hold the body; by default all that are visible.
    layers: Sequence[str] | None = None
    #: The radius of every exclusion; by default it follows the depth of the section.
    critical_distance: kinds.Number = None
    #: "von_mises", "tresca" or "max_principal"; if orthotropic, also "max_stress" or "tsai_wu".
    criterion: str = "von_mises"
    #: Load cases: by the name of each, values for some of `parameters`.
    cases: Mapping[str, Any] = field(default_factory=dict)
    #: Multiplies the lengths of the geometry or mesh, before anything selects from it.
    scale: float = 1.0
    #: Loose ends of a DXF drawing that are this close, after scaling, are joined.
    join_distance: kinds.Number = None
    #: (ux, uy), if known: the history then holds its error too.
    exact_displacement: kinds.Vector = None
    #: Rounds each sharp inner corner between free edges.
    corner_radius: kinds.Number = None
    #: Set by `load`, on rank 0: the mesh of a deck, which spares reading it a second time.
    deck_mesh: Any = field(default=None, repr=False)
    #: The heading of the report.
    title: str = ""
    #: For the report, as in "N, mm, MPa". Nothing is converted.
    units: str = ""
    #: Named formulas of the parameters and results, such as "F / abs(probe.tip.uy)".
    outputs: Mapping[str, kinds.Number] = field(default_factory=dict)
    #: Sums of load cases: by the name of each, a factor for some of `cases`.
    combinations: Mapping[str, Mapping[str, kinds.Number]] = field(default_factory=dict)
    #: Differences between two load cases, by name.
    ranges: Mapping[str, Range] = field(default_factory=dict)
    #: Set by `case`, for a combination or a range.
    superposition: Superposition | None = None

    @property
    def ranks(self) -> MPI.Intracomm:
        """Return the communicator in force."""
        return self.comm or getattr(self.mesh, "comm", MPI.COMM_WORLD)

    def case(self, name: str) -> "Problem":
        """Return the problem in a load case, combination or range, or raise InputError."""
        return in_case(self, name)

    def plot(self, screenshot: Any = None, show: bool = True) -> Any:
        """Draw the starting mesh with its supports, loads and probes. Collective.

        `screenshot` is the path of a picture to write, and `show` displays it.
        """
        from amfem_dolfinx.output.pictures.preview import plot_problem

        return plot_problem(self, screenshot, show)
