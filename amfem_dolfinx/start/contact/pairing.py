"""Give the two faces of each contact between elastic bodies the same vertices, and label them.

Afterwards each side of a face has a twin, whose points face its own at equal parameters.
"""

from bisect import bisect_left
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.boundary.curves import fit
from amfem_dolfinx.errors import InputError, at
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.problem.checked_boundary import Counterpart
from amfem_dolfinx.problem.edges import ContactFace, Edge
from amfem_dolfinx.start.contact.facing import SAME, EdgeRun, Facing, aside, facing, root, upper
from amfem_dolfinx.start.contact.surfaces import oriented_sides, smooth_runs
from amfem_dolfinx.start.draft import Draft
from amfem_dolfinx.start.editing.mending import Mender, mend
from amfem_dolfinx.start.serial_mesh import edge_keys

# Of a body's mean width. Edges that overlap by more stand back to back, and do not face each other.
_OVERLAP = 0.25
# Of the body's size, beyond the least gap: edges further apart could meet only by a large motion.
_FAR = 0.1
# Of the body's size: a curve whose parameter misses its twin's by less is kept as it is.
_EVEN = 1e-11


def pair_up(draft: Draft) -> Draft:
    """Pair the edges of each contact that has a partner, or whose own edges lie on each other."""
    for name, other in draft.checked.contacts.items():
        if found := _facings(draft, other):
            draft = _paired(draft, name, other, found)
        elif other.partner:
            raise InputError(
                f"{other.place}.contact: its edges nowhere face those of {other.partner!r}, within "
                "30 degrees. Check both selections, and round a corner that is to press."
            )
    return draft


def _facings(draft: Draft, other: Counterpart) -> list[tuple[Facing, EdgeRun]]:
    """List the runs that face each other, the nearest first, each with the run that is reported."""
    mesh, names = draft.mesh, (other.edges, other.partner or other.edges)

    def runs(*names: str) -> list[EdgeRun]:
        sides = oriented_sides(draft, *names)
        return [EdgeRun(mesh, sides[order], closed) for order, closed in smooth_runs(sides)]

    alike = bool({*draft.legend.labels(names[0])} & {*draft.legend.labels(names[1])})
    pairs = combinations(runs(*names), 2) if alike else product(*map(runs, names))
    body, rim = mesh.cells["body"], (mesh.geometry.lengths * (mesh.across == NONE)).sum(axis=1)
    widths, found = 2 * np.bincount(body, mesh.geometry.area) / np.bincount(body, rim), []
    touching = 1e-3 * SAME * draft.size
    for one, two in pairs:
        gaps = (-_OVERLAP * widths[[one.body, two.body]].min(), np.inf)
        if both := facing(one, two, gaps if other.partner else (-touching, touching)):
            found.append((both, _reported(both) if alike else one))
    found.sort(key=lambda each: each[0].least_gap)
    most = abs(found[0][0].least_gap) + _FAR * draft.size if found else 0.0
    near = [(both, own) for both, own in found if both.least_gap < most]
    return [(replace(b, gaps=(b.gaps[0], min(b.gaps[1], most))), own) for b, own in near]


def _reported(both: Facing) -> EdgeRun:
    """Choose the face of a cut whose force is reported: the larger body's, or else the upper."""
    cells = both.lead.mesh.cells
    one, two = (
        norm(np.ptp(cells["x"][cells["body"] == run.body], axis=(0, 1)))
        for run in (both.lead, both.other)
    )
    tie = abs(one - two) < SAME * one
    leads = upper(both.lead.at(both.closest()[0])[1].mean(axis=0)) > 0 if tie else one > two
    return both.lead if leads else both.other


def _adjusted(gaps: Array, other: Counterpart, size: float) -> bool:
    """Tell whether these gaps as drawn count as none. Refuses a stretch that is so only in part."""
    if other.adjust is None or np.nanmin(gaps) > other.adjust - SAME * size * (not other.adjust):
        return False
    if np.nanmax(gaps) > other.adjust + SAME * size:
        raise InputError(
            f"{other.place}.adjust: the gap as drawn runs from {np.nanmin(gaps):.3g} to "
            f"{np.nanmax(gaps):.3g}, and to close a part of it would kink the edge. Remove it."
        )
    return True


class _Stations:
    """The vertices of a run and their places, while more are put on it."""

    def __init__(self, run: EdgeRun, mender: Mender) -> None:
        self.run, self._mender, self.places = run, mender, run.breaks.tolist()
        self.vertices = [*run.sides.vertices[:, 0].tolist(), int(run.sides.vertices[-1, 1])]
        self.slack = min(SAME * run.mesh.size, 0.01 * run.sides.lengths.min())
        # Its ends stay, and those at which anything changes.
        self.ends = {self.vertices[0], self.vertices[-1]}
        mender.pinned |= self.ends
        mender.pinned |= {a for a, b in pairwise(self.vertices) if mender.behind(a, b) is None}

    def between(self, start: float, stop: float) -> list[tuple[float, int]]:
        """List the places and vertices from one place to another, in that order."""
        turns, (low, high) = range(-2, 3) if self.run.closed else (0,), sorted((start, stop))
        listed = list(zip(self.places, self.vertices))[self.run.closed :]
        every = [(place + n * self.run.length, vertex) for n in turns for place, vertex in listed]
        slack = 1e-3 * self.slack
        found = [each for each in every if low - slack <= each[0] <= high + slack]
        return found if start < stop else found[::-1]

    def put(self, wanted: float, snap: bool = False) -> float:
        """Pin a vertex at a place, and return that. With `snap`, a pinned one close by will do."""
        place = wanted % self.run.length if self.run.closed else wanted
        i = min(max(bisect_left(self.places, place), 1), len(self.places) - 1)
        (low, high), (a, b) = self.places[i - 1 : i + 1], self.vertices[i - 1 : i + 1]
        near = i - (place - low < high - place)
        pinned = snap and self.vertices[near] in self._mender.pinned
        if abs(self.places[near] - place) <= self.slack * (1 if pinned else 1e-6):
            self._mender.pinned.add(self.vertices[near])
            return wanted + self.places[near] - place
        new = self._mender.place(a, b, (place - low) / (high - low))
        self._mender.relax(list(self._mender.around(new)))
        span = slice(near, near + 1) if new in (a, b) else slice(i, i)
        self.places[span], self.vertices[span] = [place], [new]
        return wanted


def _paired(
    draft: Draft, name: str, other: Counterpart, found: list[tuple[Facing, EdgeRun]]
) -> Draft:
    """Match the vertices of the runs that face each other, and give each face its label."""
    mender, faces = Mender(draft.mesh), list[tuple[ContactFace, list[int]]]()
    runs = dict.fromkeys(run for both, _ in found for run in (both.lead, both.other))
    stations = {run: _Stations(run, mender) for run in runs}
    number = sum(bool(patch.face) for patch in draft.legend.patches.values()) // 2
    for both, own in found:
        places, theirs = both.closest()
        # Edges that are further off than others may well lie behind those.
        nearest = both.least_gap < found[0][0].least_gap + 100 * SAME * draft.size
        if nearest and not (both.lead.free(places) & both.other.free(theirs)).any():
            raise InputError(
                f"{other.place}.contact: at {at(both.lead.at(places)[0][0])} these edges face "
                "another counterpart too. Select shorter stretches of the two boundaries."
            )
        sides = stations[both.lead], stations[both.other]
        corners = {n for one in sides if not one.run.closed for n in one.ends}
        for places, theirs in both.stretches():
            adjusted = _adjusted(both.hits(places)[1], other, draft.size)
            chains = _match(mender, *sides, places, theirs, other.place)
            # Where both runs go on, the stretch ends only because they have turned apart.
            ends = [{chain[end] for chain in chains} for end in (0, -1)]
            first, last = (not pair & corners and ends[0] != ends[1] for pair in ends)
            for one, chain, fades in zip(
                sides, (chains[0], chains[1][::-1]), ((first, last), (last, first))
            ):
                flags, start = (one.run is own, one is sides[0]), np.array(mender.x[chain[0]])
                face = ContactFace(name, number, *flags, start, other.gap, fades, adjusted)
                faces.append((face, chain))
            number += 1
    draft = replace(draft, mesh=mender.mesh())
    for face, vertices in faces:
        on = np.isin(draft.mesh.keys, edge_keys(np.array(list(pairwise(vertices)))))
        draft = draft.patched(on, face.key, Edge(face=face))
    return replace(draft, mesh=mend(draft.mesh))


def _match(
    mender: Mender, lead: _Stations, other: _Stations, places: Array, theirs: Array, item: str
) -> tuple[list[int], list[int]]:
    """Match a stretch, piece by piece between the vertices that must stay. Returns both chains."""
    ours, others = (
        np.array([place for place, n in one.between(*ends[[0, -1]]) if n in mender.pinned])
        for one, ends in ((lead, places), (other, theirs))
    )
    a, b = lead.run, other.run
    guesses = np.interp(ours, places, theirs), np.interp(-others, -theirs, places)
    hits = root(lambda at: aside(a, ours, b, at), guesses[0], theirs[-1], theirs[0])
    feet = root(lambda at: aside(a, at, b, others), guesses[1], places[0], places[-1])
    fixed = sorted(zip([*places[[0, -1]], *ours, *feet], [*theirs[[0, -1]], *hits, *others]))
    kept = fixed[:1]
    for station in fixed[1:]:
        kept += [station] * bool(station[0] - kept[-1][0] > min(lead.slack, other.slack) / 2)
    ends = list(dict.fromkeys((lead.put(p, True), other.put(q, True)) for p, q in kept))
    for start, stop in pairwise(np.array(ends)):
        _match_piece(mender, lead, other, start, stop, item)
    (low, last), (high, first) = ends[0], ends[-1]
    a.taken.append((low, high))
    b.taken.append((first, last))
    chains = [
        [n for _, n in listed] for listed in (lead.between(low, high), other.between(last, first))
    ]
    for edge, twin in zip(*map(pairwise, chains), strict=True):
        mender.pair(edge, twin)
    return chains[0], chains[1]


def _match_piece(
    mender: Mender, lead: _Stations, other: _Stations, start: Array, stop: Array, item: str
) -> None:
    """Match the vertices between two pairs of places, where each run is one curve.

    If their parameters do not keep step, the second run gets a curve with that of the first.
    """
    span, ends = stop - start, np.column_stack([start, stop])
    offsets = aside(lead.run, ends[0], other.run, ends[1])

    def miss(u: Array, v: Array) -> Array:
        """Take parts of the piece on the two runs. Its ends may be a little off each other."""
        found = aside(lead.run, start[0] + u * span[0], other.run, start[1] + v * span[1])
        return found - offsets[0] - u * (offsets[1] - offsets[0])

    tried = np.linspace(0, 1, 12)
    even = abs(miss(tried, tried)).max() <= _EVEN * lead.run.mesh.size

    def hit(u: Array) -> Array:
        return u if even else root(lambda v: miss(u, v), u, 0.0, 1.0)

    def parts(one: _Stations, axis: int, every: bool = False) -> Array:
        inner = one.between(start[axis], stop[axis])[1:-1]
        places = [place for place, vertex in inner if every or vertex not in mender.pinned]
        return (np.array(places) - start[axis]) / span[axis]

    v = parts(other, 1)
    for u, own in zip(v if even else root(lambda u: miss(u, v), v, 0.0, 1.0), v):
        lead.put(start[0] + u * span[0])
        other.put(start[1] + own * span[1])
    for own, v in zip(u := parts(lead, 0), hit(u)):
        other.put(start[1] + v * span[1])
        lead.put(start[0] + own * span[0])
    if not even:
        curve = int(mender.curves.curve.max(initial=NONE)) + 1
        pieces = fit(lambda u: other.run.at(start[1] + hit(u) * span[1])[0], f"{item}.contact")
        mender.curves = mender.curves.joined(pieces)
        vertices = [vertex for _, vertex in other.between(start[1], stop[1])]
        for edge, t in zip(pairwise(vertices), pairwise([0.0, *parts(lead, 0, True), 1.0])):
            mender.keep(*edge, (mender.features[edge][0], curve, *t))
