"""Microseconds a cell for each stage of one step on `lshape-mixed`, at degree 3."""

from common import REPEATS, am, graded_mesh, medians, table

from amfem_dolfinx.base.stopwatch import Stopwatch
from amfem_dolfinx.hybrid.linear import tree

STAGES = ["set up", "eliminate", "assemble", "factor", "solve", "recover", "residual"]
STAGES += ["estimate", "mark", "refine"]
#: The solver and the condensation.
ROUTES = {"tree": ("direct", "cell"), "MUMPS": ("mumps", "cell"), "PETSc": ("mumps", "petsc")}


def step(mesh: am.Mesh, route: str) -> dict[str, float]:
    # Refining nothing gives the same mesh with nothing cached on it.
    mesh, watch = am.refine(mesh, []), Stopwatch()
    tree._retired.clear()
    solution = am.solve_on(mesh, 3, *ROUTES[route], watch=watch)
    with watch("estimate"):
        indicators = am.estimate(solution).indicators_squared
    with watch("mark"):
        marked = am.mark_dorfler(mesh, indicators)
    with watch("refine"):
        am.refine(mesh, marked)
    return {stage: 1e6 * watch.seconds[stage] / mesh.num_cells for stage in STAGES}


def main() -> None:
    columns = {}
    for cells, routes in ((5000, [*ROUTES]), (50_000, ["tree", "MUMPS"])):
        mesh = graded_mesh(am.load("lshape-mixed"), cells)
        runs = [[step(mesh, route) for route in routes] for _ in range(REPEATS)]
        for route, column in zip(routes, zip(*runs)):
            columns[f"{route}, {mesh.num_cells:,} cells"] = medians(column)
    rows = [[stage, *(f"{c[stage]:.1f}" for c in columns.values())] for stage in STAGES]
    print(table(["Stage", *columns], rows))


if __name__ == "__main__":
    main()
