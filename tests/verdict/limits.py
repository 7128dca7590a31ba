"""Small parts for the tests of linear theory's limits, and the needs that a run finds for them."""

import math
from unittest import mock

from helpers import solve, write

import amfem_dolfinx as am
from amfem_dolfinx.run import conclusion

STEEL = "E = 210e3, nu = 0.3"
BAR = "Rectangle(1) = {0, -1, 0, 60, 2};"
#: Of that bar between pins, at unit thickness.
EULER = math.pi**2 * 210e3 * 2**3 / 12 / 60**2


def part(folder, shape, text, material=STEEL, model="plane_stress"):
    write(folder / "part.geo", f'SetFactory("OpenCASCADE");\n{shape}\n')
    top = f'mesh = "part.geo"\nmodel = "{model}"\nmaterial = {{ {material} }}\n'
    return am.load(write(folder / "part.toml", top + text))


def ends(left, right, length=60):
    """The lines for a bar's two ends."""
    return (
        f'boundary.left = {{ where = "x == 0", {left} }}\n'
        f'boundary.right = {{ where = "x == {length}", {right} }}\n'
    )


def needs_of(problem):
    """The needs, and the warnings that come with them by name, from a coarse run."""
    found, plain = [], conclusion.linear_limits

    def noted(*arguments):
        found.append(plain(*arguments))
        return found[-1]

    with mock.patch.object(conclusion, "linear_limits", noted):
        result = solve(problem, tol=0.05, point_tol=0, degree=3)
    needs, notices = problem.ranks.bcast(found[0] if found else None)
    assert all(notice.headline and notice in result.warnings for notice in notices)
    return {notice.name: (need, notice) for need, notice in zip(needs, notices, strict=True)}
