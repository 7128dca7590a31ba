"""Supports, loads, regions, curves, cracks and paths, as the user states them."""

from collections.abc import Callable
from dataclasses import dataclass

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.problem import kinds
from amfem_dolfinx.problem.material import Material

#: A condition such as "x == 48", or a callable from x (3, n) to n booleans.
type Where = str | Callable[[Array], Array]


@dataclass(frozen=True)
class Boundary:
    """Supports and loads on a group of boundary edges, or on those that `where` and `near` select.

    A value is a number, a formula in x, y and the parameters, a UFL expression of the position, or
    a callable of x (3, n). A vector is a list of two values, a UFL vector, or a callable that
    returns (2, n). Totals cannot vary with x and y. Keys that conflict raise InputError when the
    problem is solved.
    """

    #: In place of a group: a condition on the edges, such as "y == 0 and x <= 2".
    where: Where | None = None
    #: Both components of the displacement.
    displacement: kinds.Vector = None
    #: No displacement.
    fixed: bool = False
    #: The displacement along x.
    ux: kinds.Value = None
    #: The displacement along y.
    uy: kinds.Value = None
    #: No displacement along the normal.
    roller: bool = False
    #: Force per area.
    traction: kinds.Vector = None
    #: Positive pushes on the body.
    pressure: kinds.Value = None
    #: A total, thickness included, spread evenly.
    force: kinds.Vector = None
    #: (xx, yy, xy) of a stress whose traction is applied.
    stress: kinds.Tensor = None
    #: In place of a group: runs of neighbouring nodes of a deck, by their numbers.
    nodes: kinds.Runs = None
    #: In place of a group: a point, or a list of them. Each selects the curve nearest to it.
    near: kinds.PlaceOrPlaces = None
    #: A total, as a cosine pressure on the half of a round hole or pin that it presses on.
    bearing: kinds.Vector = None
    #: Where `force` acts, and where rigid edges are held; by default the edges' centroid.
    at: kinds.Place = None
    #: A counterclockwise total.
    moment: kinds.Number = None
    #: The edges move as one body. `ux`, `uy` and `rotation` (radians) then hold that at `at`.
    #: With "x" or "y" they follow it along that axis only.
    rigid: bool | str = False
    #: Holds the counterclockwise rotation of `rigid` or `average` edges, in radians.
    rotation: kinds.Number = None
    #: Traction per displacement: (normal, tangential), or one number for both.
    spring: kinds.OneOrTwo = None
    #: `ux`, `uy` and `rotation` hold only the mean motion of the edges, at `at`.
    average: bool = False
    #: The edges may press, without friction, on the boundary of this name. With true, the body is
    #: cut along a curve inside it, and other edges press on a rigid counterpart, or with `force` a
    #: free pin.
    contact: bool | str = False
    #: Added to the gap as drawn, along the normal and before loading; negative for interference.
    gap: kinds.Value = None
    #: Not solved: anything but zero is refused.
    friction: kinds.Number = None
    #: With a partner: a gap as drawn up to this, or an overlap, counts as none.
    adjust: kinds.Number = None


@dataclass(frozen=True)
class Region:
    """What differs from the problem's own values in a group of cells. Values are as in Boundary."""

    #: Another material, or single values in place of the problem's.
    material: Material | None = None
    #: Force per volume.
    body_force: kinds.Vector = None
    #: The free expansion, alpha dT; or one for each axis of the material.
    thermal_strain: kinds.ByAxis = None
    #: In place of the problem's.
    thickness: kinds.Number = None


@dataclass(frozen=True)
class Curve:
    """The true shape of a group of edges, or of the boundary edges that satisfy `where`."""

    #: Takes points (2, n) near the curve to points (2, n) on it.
    project: Callable[[Array], Array]
    #: A condition as in Boundary.
    where: Where | None = None


@dataclass(frozen=True)
class Point:
    """A force or a support at a point, or at each point of the group of its name."""

    #: On the boundary or inside.
    at: kinds.Place = None
    #: No displacement.
    fixed: bool = False
    #: The displacement along x.
    ux: kinds.Value = None
    #: The displacement along y.
    uy: kinds.Value = None
    #: A total, thickness included.
    force: kinds.Vector = None
    #: What it is spread over; by default a thousandth of the body's size.
    width: kinds.Number = None


@dataclass(frozen=True)
class Crack:
    """A cut along a polyline or, without `points`, along the inner curve of its name."""

    #: The polyline of the cut.
    points: kinds.Places = None
    #: On both faces; positive opens the crack.
    pressure: kinds.Value = None
    #: Its faces may press on each other, without friction.
    contact: bool = False


@dataclass(frozen=True)
class Path:
    """A polyline along which results are listed, and through which forces are summed."""

    #: Two or more.
    points: kinds.Places
