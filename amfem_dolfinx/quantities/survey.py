"""All that an engineer reads at points, from one solution: probes, hot spots and crack tips."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from amfem_dolfinx.accuracy.error_bound import Bound
from amfem_dolfinx.accuracy.estimator import Estimate
from amfem_dolfinx.base.arrays import Array, Pair
from amfem_dolfinx.base.parallel import total
from amfem_dolfinx.base.spatial import near_pairs
from amfem_dolfinx.base.stopwatch import timed
from amfem_dolfinx.hybrid.solution import Solution
from amfem_dolfinx.mesh.singular import singular_vertices
from amfem_dolfinx.quantities import peaks
from amfem_dolfinx.quantities.fields import Fields, fields_of
from amfem_dolfinx.quantities.intensity import CrackTip, crack_tip
from amfem_dolfinx.quantities.probes import Probe, probes
from amfem_dolfinx.quantities.sampling import Samples, anchored, sample
from amfem_dolfinx.quantities.singular import SingularPoint, singular_points, under_forces

# Within this many of its own cells of a rough corner, the error is a fixed part of the stress.
_RINGS = 6
# As parts of its cells at the start. A zone that shrank with the cells would be chased for ever.
_ZONE = (0.04, 0.2)
# Below this exponent, halving the cells at a corner gains less than a sixth of the error there.
_SLOW = 1.25


@dataclass(frozen=True, eq=False)
class Survey:
    fields: Fields
    singular_points: list[SingularPoint]
    probes: dict[str, Probe]
    at_probes: Samples
    hot_spots: list[peaks.HotSpot]
    peak: peaks.Peak
    crack_tips: list[CrackTip]
    #: The root mean square of the stress.
    typical: float
    relief: peaks.Relief
    #: Points (n, 2) at which no cell, however small, settles the stress. For each: the size of
    #: its cells now, and the size below which they can hide no hot spot.
    restless: Array
    sizes: Array
    small_enough: Array
    #: The cells so near to one of those that they share its fate.
    excused: Array


@timed("points")
def survey(
    solution: Solution,
    estimate: Estimate,
    bound: Bound,
    tolerance: float,
    stalled: tuple[Pair, ...],
) -> Survey:
    """`stalled` are the singular points that only refinement has shown. Collective."""
    mesh, model, geometry = solution.mesh, solution.mesh.model, solution.system.geometry
    fields = anchored(fields_of(solution, estimate, bound))
    singular = singular_points(solution, fields) + [SingularPoint(point, 1.0) for point in stalled]
    corner = singular_vertices(model, geometry.x)
    rows, touched = np.nonzero(corner >= 0)[0], corner[corner >= 0]

    sizes = np.zeros(len(model.corners))
    np.maximum.at(sizes, touched, geometry.diameters[rows])
    slow = (model.exponents < _SLOW) & ~under_forces(model, model.corners)
    found = np.reshape(stalled, (-1, 2))
    more = sample(fields, found).cell_size if stalled else np.zeros(0)
    restless = np.vstack([model.corners[slow], found])
    sizes = np.append(total(mesh.comm, sizes, MPI.MAX)[slow], more)
    reaches = np.append(model.reaches[slow], 100 * more)
    unbounded = np.isin(restless @ [1, 1j], [complex(*entry.point) for entry in singular])
    which, rows = near_pairs(
        restless,
        np.maximum(np.clip(_RINGS * sizes, *np.outer(_ZONE, reaches)), 0.7 * sizes),
        geometry.centres,
    )
    excused = under_forces(model, geometry.centres)
    no_result = excused.copy()
    excused[rows], no_result[rows[unbounded[which]]] = True, True

    squares = solution.system.compliance.squared_parts(solution.stress_coefficients).sum()
    squares, area = total(mesh.comm, np.array([squares, geometry.area.sum()]))
    typical = float(np.sqrt(squares / area))
    if solution.reference_norm > solution.stress_norm:
        typical = max(typical, float(solution.reference_norm * np.sqrt(2 * model.mu.max() / area)))
    land = peaks.relief(mesh, fields, no_result)
    settled = excused | (land.error <= (tolerance or 1e-3) * np.maximum(land.height, typical))
    spots = peaks.hot_spots(mesh, fields, land, settled)
    top = spots[0].von_mises if spots else 0.0
    rising = land.summit & (land.height + land.error > top + tolerance * max(top, typical))
    telling = unbounded | (
        total(mesh.comm, np.bincount(which[rising[rows]], minlength=len(restless))) > 0
    )
    telling[: slow.sum()] &= model.kinks[slow] == 0
    return Survey(
        fields,
        singular,
        *probes(fields, singular),
        spots,
        peaks.peak(fields, land, spots, not singular and not model.spots),
        [crack_tip(fields, bound, tip) for tip in model.tips],
        typical,
        land,
        restless,
        sizes,
        np.where(telling, reaches / 16, np.inf),
        excused,
    )
