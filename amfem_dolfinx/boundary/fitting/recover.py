"""Recover the curves that chains of nodes lie on: divide, fit, and close the joints."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm, turned
from amfem_dolfinx.boundary.conics import CIRCLE, LINE, Conic, fixed_line
from amfem_dolfinx.boundary.fitting import fitted, precision
from amfem_dolfinx.boundary.fitting.chain import Chain, Run
from amfem_dolfinx.boundary.fitting.division import Division, divide
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve, spline_through
from amfem_dolfinx.boundary.fitting.joints import Junction, close_joints
from amfem_dolfinx.boundary.fitting.runs import could_be_trapezium
from amfem_dolfinx.boundary.vertices import FACET
from amfem_dolfinx.errors import at

#: In tolerances (empirical): a node further than this from its curve shows a wrong curve.
_ASTRAY = 10
#: Both ends of a line may be off, and the stress changes by about twice its tilt.
_PER_TILT = 4
#: Empirical. Offsets that correlate so much from one node to the next are a ripple, not noise.
_ALIKE = 0.4


class Unrecoverable(Exception):
    """No curves could be found safely. The message says why, as a clause."""


@dataclass(frozen=True)
class Shape:
    """The curves that were fitted to the nodes of a file."""

    #: The file's points, with those of the chains moved onto their curves.
    points: Array
    stretches: list[FittedCurve]
    #: The largest distance of a node from its curve.
    distance: float
    #: Where corners are kept that a coarse mesh of a curve would have too.
    kept_corners: list[Array]
    #: Where a curve is taken whose few nodes could as well be corners.
    coarse_curves: list[Array]

    @property
    def curved(self) -> list[FittedCurve]:
        return [own for own in self.stretches if own.kind != "line"]


def recover(
    points: Array, chains: list[Chain], rounded: list[Array], anchors: list[tuple[int, Array]]
) -> Shape:
    """Fit curves to chains whose vertices are among `points` (n, 2), or raise Unrecoverable.

    `rounded` has the `precision.rounding` of each chain's nodes. `anchors` are the vertices where a
    known curve leaves, each with its direction; they stay where they are.
    """
    try:
        with np.errstate(all="ignore"):
            return _recover(points, chains, rounded, anchors)
    except np.linalg.LinAlgError:
        raise Unrecoverable("its nodes determine no curves") from None


def _recover(
    points: Array, chains: list[Chain], rounded: list[Array], anchors: list[tuple[int, Array]]
) -> Shape:
    nodes = np.vstack([chain.nodes for chain in chains])
    size, largest = float(norm(np.ptp(nodes, axis=0))), float(abs(nodes).max())
    divisions = [
        divide(chain, precision.tolerances(own, largest, size), own)
        for chain, own in zip(chains, rounded)
    ]
    runs = [run for division in divisions for run in division.runs]
    conics = [_level(run, anchors) for run in runs]
    conics += [fixed_line(points[v], d) for v, d in anchors]
    joints = _joints(points, divisions, anchors)
    conics, places, failed = close_joints(conics, list(joints.values()), max(size, 0.01 * largest))
    if failed:
        raise Unrecoverable(f"the curves found near {at(places[failed[0]])} do not meet")
    moved = points.copy()
    moved[list(joints)] = places
    for run, conic in zip(runs, conics):
        if not len(conic.modes):
            # Conditions such as x == 0 should hold to the last digit.
            axis = int(abs(conic.c[2]) > abs(conic.c[1]))
            moved[_vertices(run.chain, run.start, run.end), axis] = conic.origin[axis]
    written = [own for own, division in zip(rounded, divisions) for _ in division.runs]
    found = [_conic_stretch(*own, moved) for own in zip(runs, conics, written)]
    for division in divisions:
        found += [_guess(division, *span, moved, joints, conics) for span in division.guesses]
    for own, _ in found:
        free = [i for i, vertex in enumerate(own.vertices.tolist()) if vertex not in joints]
        moved[own.vertices[free]] = own.position(own.along[free])
    return Shape(
        moved,
        [own for own, _ in found],
        max(distance for _, distance in found),
        [division.chain.point(vertex) for division in divisions for vertex in division.unsure],
        [run.point(False) for d in divisions for run in d.runs if _could_be_polygon(run, d.runs)],
    )


def _could_be_polygon(run: Run, runs: list[Run]) -> bool:
    steep = run.chain.step == 1 and run.chain.sharpest(run.start, run.end) > FACET
    return run.kind == CIRCLE and ((steep and run.spare > 2) or could_be_trapezium(run, runs))


def _vertices(chain: Chain, start: int, end: int) -> Array:
    return chain.vertices[chain.rows(start, end)[:: chain.step] // chain.step]


def _level(run: Run, anchors: list[tuple[int, Array]]) -> Conic:
    """Return a run's conic, or an exact line if it is parallel to an axis within tolerance."""
    rows = run.chain.rows(run.start, run.end)
    x, tolerance = run.chain.nodes[rows], run.chain.tolerance[rows]
    middle = np.sort(x, axis=0)[len(x) // 2]
    anchored = np.isin(_vertices(run.chain, run.start, run.end), [vertex for vertex, _ in anchors])
    if anchored.any():
        middle, tolerance = x[anchored][0], np.where(anchored, 1e-6 * tolerance, tolerance)
    for axis in (0, 1) if run.kind == LINE else ():
        for value in (middle[axis] * (abs(middle[axis]) > 1e-3 * tolerance.min()), middle[axis]):
            if (abs(x[:, axis] - value) <= tolerance).all():
                point = np.where(np.arange(2) == axis, value, middle)
                return fixed_line(point, np.eye(2)[1 - axis])
    return run.conic


def _joints(
    points: Array, divisions: list[Division], anchors: list[tuple[int, Array]]
) -> dict[int, Junction]:
    """Find the vertices that several curves pass. Conics are numbered as their runs."""
    uses, through = np.zeros(len(points), int), defaultdict[int, list[int]](list)
    tolerance, spacing = np.zeros(len(points)), np.full(len(points), np.inf)
    for division in divisions:
        chain = division.chain
        np.maximum.at(tolerance, chain.vertices, chain.tolerance[:: chain.step])
        for ends in (chain.vertices[:-1], chain.vertices[1:]):
            np.minimum.at(spacing, ends, chain.lengths)
        for start, end in division.guesses + [(run.start, run.end) for run in division.runs]:
            own = _vertices(chain, start, end)
            np.add.at(uses, own, 1)
            if own[0] != own[-1]:
                uses[own[[0, -1]]] += 1
    runs = [run for division in divisions for run in division.runs]
    for index, run in enumerate(runs):
        own = np.unique(_vertices(run.chain, run.start, run.end))
        for vertex in own[uses[own] > 1].tolist():
            through[vertex].append(index)
    for index, (vertex, _) in enumerate(anchors, len(runs)):
        through[vertex].append(index)
        uses[vertex], tolerance[vertex], spacing[vertex] = 2, 0.0, 0.0
    return {
        vertex: Junction(points[vertex], tolerance[vertex], through[vertex], spacing[vertex])
        for vertex in np.flatnonzero(uses > 1).tolist()
    }


def _ripple(x: Array, offsets: Array, rounded: Array) -> float:
    """Return the steepest slope of a smooth residual that the file's digits do not explain.

    It was taken for hidden noise, but may be the true shape.
    """
    offsets, least = offsets - offsets.mean(), precision.FINEST * norm(np.ptp(x, axis=0))
    if len(x) < 5 or abs(offsets).max() <= max(2 * rounded.max(), least):
        return 0.0
    if offsets[1:] @ offsets[:-1] < _ALIKE * offsets @ offsets:
        return 0.0
    slopes = np.diff(offsets) / norm(np.diff(x, axis=0))
    # Rounding along a slanted line is a sawtooth, whose lone jumps this passes over.
    return float(abs(np.median([slopes[:-2], slopes[1:-1], slopes[2:]], axis=0)).max())


def _conic_stretch(
    run: Run, conic: Conic, rounded: Array, moved: Array
) -> tuple[FittedCurve, float]:
    """Make the fitted curve of a run, and return it with its largest distance from a node."""
    chain, vertices = run.chain, _vertices(run.chain, run.start, run.end)
    rows = chain.rows(run.start, run.end)
    x, tolerance = chain.nodes[rows], chain.tolerance[rows]
    distances = abs(offsets := conic.distance(x))
    ripple = _PER_TILT * _ripple(x, offsets, rounded[rows])
    if not (distances <= _ASTRAY * tolerance).all():
        raise Unrecoverable(f"the curve found near {at(x[distances.argmax()])} misses its nodes")
    if run.kind == LINE:
        own, ends = fitted.line(vertices, moved[vertices]), x[[0, -1]].ravel().tolist()
        # Round numbers are meant as they stand.
        ragged = any(abs(float(f"{end:.4g}") - end) > 1e-3 * tolerance.min() for end in ends)
        uncertainty = ragged * _PER_TILT * tolerance[[0, -1]].max() / norm(x[-1] - x[0])
    else:
        x[:: chain.step] = moved[vertices]
        kind, frame = "circle" if run.kind == CIRCLE else "ellipse", conic.frame()
        own = fitted.arc(kind, vertices, conic.projected(x), chain.step, frame)
        # Rounding leaves size and slope open: each changes the stress by about its own part.
        major, minor = norm(frame[1])
        reach = min(minor**2 / major, chain.lengths[run.edges].sum() / 2)
        offset = max(distances.max(), tolerance.max() / np.sqrt(1 + run.spare))
        uncertainty = run.kind * offset / reach
        if chain.step > 1 and not run.spare and not _is_smooth(run):
            # Its three nodes could as well lie on the element's own parabola.
            uncertainty += float(abs(chain.bends[run.start])) ** 3
    uncertainties = own.uncertainties + max(uncertainty, ripple)
    return replace(own, uncertainties=uncertainties), float(distances.max())


def _is_smooth(run: Run) -> bool:
    """Tell whether a single curved edge is tangent or square to both its neighbours."""
    turns = abs(run.chain.turns[[run.start, run.end % run.chain.count]])
    offsets = np.minimum(turns, abs(turns - np.pi / 2))
    return bool(offsets.max() <= 3 * run.angle_uncertainty(False))


def _guess(
    division: Division,
    start: int,
    end: int,
    moved: Array,
    joints: dict[int, Junction],
    conics: list[Conic],
) -> tuple[FittedCurve, float]:
    """Pass a spline between two vertices, and return it with its largest distance from a node."""
    chain = division.chain
    rows, vertices = chain.rows(start, end), _vertices(chain, start, end)
    x = chain.nodes[rows]
    x[:: chain.step] = moved[vertices]
    needed = chain.step * np.flatnonzero([vertex in joints for vertex in vertices.tolist()])
    beside = [
        [
            (turned(conics[i].normal(moved[vertex])), conics[i].kind == LINE)
            for i in (joints[vertex].conics if vertex in joints else [])
        ]
        for vertex in vertices[[0, -1]].tolist()
    ]
    spline = spline_through(x, chain.tolerance[rows], needed, division.periodic, beside)
    uncertainties = spline.uncertainties.reshape(-1, chain.step).max(axis=1)
    along = spline.along[:: chain.step]
    own = FittedCurve("guess", vertices, along, spline.curve, uncertainties, knots=spline.knots)
    normals = turned(spline.curve(spline.along, 1))
    offsets = ((chain.nodes[rows] - spline.curve(spline.along)) * normals).sum(axis=1)
    return own, float(abs(offsets / norm(normals)).max())
