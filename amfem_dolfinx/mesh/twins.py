"""Find the twins: sides of two bodies, or of a crack's two faces, that face each other.

The starting mesh gives both faces of a contact the same vertices, and refinement splits twins
together. So the n-th side from the start of one face is the twin of the n-th from the end of the
other, on whichever ranks they lie.
"""

import numpy as np

from amfem_dolfinx.base.arrays import Array, dot
from amfem_dolfinx.base.parallel import Comm, offset, together
from amfem_dolfinx.base.reference import SIDES
from amfem_dolfinx.mesh.cells import signed_areas
from amfem_dolfinx.mesh.geometry import Sides
from amfem_dolfinx.problem.edges import Edge


def chain(tips: Array, first: int, last: Array | None = None) -> Array:
    """Order sides with the ends `tips` (n, 2, 2), from the side `first` up to the point `last`.

    By default it goes on until the chain ends or closes.
    """
    starting = {(*point,): side for side, point in enumerate(tips[:, 0].tolist())}
    starting.pop((*(tips[first, 0] if last is None else last).tolist(),), None)
    order, ends = [first], tips[:, 1].tolist()
    while (side := starting.get((*ends[order[-1]],))) is not None:
        order.append(side)
    return np.array(order)


class Twins:
    """The sides of this rank's `cells` that lie on a `ContactFace`, with their twins. Collective.

    Arrays have a row for each such side. All methods are collective, and every rank sees the values
    of all such sides, which are few beside the cells.
    """

    def __init__(self, comm: Comm, cells: Array, edges: tuple[Edge, ...]) -> None:
        self.comm, self._faces = comm, {n: edge.face for n, edge in enumerate(edges) if edge.face}
        self.rows, self.sides = np.nonzero(np.isin(cells["label"], list(self._faces)))
        self.labels = cells["label"][self.rows, self.sides]
        self.own, self.leads, self.pressed, self._adjusted = (
            np.isin(self.labels, [n for n, face in self._faces.items() if getattr(face, key)])
            for key in ("own", "leads", "pressed", "adjusted")
        )
        #: The number of each side's stretch, which both its faces share.
        numbers = np.array([edge.face.number if edge.face else 0 for edge in edges])
        self.numbers = numbers[self.labels]
        x = cells["x"][self.rows]
        forward = (signed_areas(x) > 0) == (self.sides != 1)
        tips = x[np.arange(len(x))[:, None], SIDES[self.sides]]
        tips = np.where(forward[:, None, None], tips, tips[:, ::-1])
        start = offset(comm, len(x)) if self else 0
        tips, forward, labels = map(self.gathered, (tips, forward, self.labels))
        twin, orders = np.zeros(len(labels), int), {}
        for key, face in {face.key: face for face in self._faces.values()}.items():
            on = np.flatnonzero(
                np.isin(labels, [n for n, f in self._faces.items() if f.key == key])
            )
            first = int((tips[on, 0] == face.start).all(axis=1).argmax())
            orders[face.number, face.own] = on[chain(tips[on], first)]
        for (number, own), order in orders.items():
            twin[order] = orders[number, not own][::-1]
        #: The place of each side among those of all ranks, and that of its twin.
        self.index = start + np.arange(len(x))
        self.twin = twin[self.index]
        #: Whether the twin's parameter runs the other way.
        self.flipped = (forward == forward[twin])[self.index]

    def __bool__(self) -> bool:
        """Tell whether there are any, on any rank."""
        return bool(self._faces)

    def gathered(self, values: Array) -> Array:
        """Join the rows of all ranks."""
        return np.concatenate(self.comm.allgather(values)) if self else values

    def across(self, values: Array) -> Array:
        """Fetch the twins' values: (sides,), or (sides, s, ...) at points symmetric in the side."""
        found = self.gathered(values)[self.twin]
        if found.ndim > 1:
            found[self.flipped] = found[self.flipped, ::-1]
        return found

    def find(self, rows: Array, sides: Array) -> Array:
        """Return the rows in these arrays of some of the sides. Not collective."""
        return np.searchsorted(3 * self.rows + self.sides, 3 * rows + sides)

    def directions(self, normals: Array) -> Array:
        """Turn each side's outward normals (sides, s, 2) into those along which it presses."""
        return np.where(self.leads[:, None, None], normals, -self.across(normals))

    def drawn_gaps(self, along: Sides) -> Array:
        """Measure the gaps (sides, s) between the sides as they were drawn."""
        gaps = dot(self.across(along.points) - along.points, self.directions(along.normals))
        return gaps * ~self._adjusted[:, None]

    def stated_gaps(self, points: Array) -> Array:
        """Evaluate the gaps that are added to those, on each contact's own face."""
        gaps = np.zeros(points.shape[:2])
        with together(self.comm):
            for label, face in self._faces.items():
                if face.own and (on := self.labels == label).any():
                    gaps[on] = face.gap(points[on])[..., 0]
        return gaps + self.across(gaps)

    def either(self, marked: Array) -> Array:
        """Add their twins to the sides in a mask (cells, 3)."""
        marked = marked.copy()
        marked[self.rows, self.sides] |= self.across(marked[self.rows, self.sides])
        return marked

    def agreed(self, places: Array) -> Array:
        """Give twins one place (cells, 3) for their cut: that which is further from the middle."""
        places, own = places.copy(), places[self.rows, self.sides]
        other = np.where(self.flipped, 1 - (other := self.across(own)), other)
        further = abs(other - 0.5) - abs(own - 0.5)
        kept = np.where(abs(further) < 1e-9, self.leads, further < 0)
        places[self.rows, self.sides] = np.where(kept, own, other)
        return places
