"""Microseconds a cell for each stage of one step on `lshape-mixed`, at degree 3."""

from common import REPEATS, am, graded_mesh, medians, table

from amfem_dolfinx.base.stopwatch import Stopwatch

STAGES = ["set up", "eliminate", "assemble", "factor", "solve", "recover", "residual"]
STAGES += ["estimate", "mark", "refine"]


def step(mesh: am.Mesh, condense: str) -> dict[str, float]:
    # Refining nothing gives the same mesh with nothing cached on it.
    mesh, watch = am.refine(mesh, []), Stopwatch()
    solution = am.solve_on(mesh, 3, "direct", condense, watch=watch)
    with watch("estimate"):
        indicators = am.estimate(solution).indicators_squared
    with watch("mark"):
        marked = am.mark_dorfler(mesh, indicators)
    with watch("refine"):
        am.refine(mesh, marked)
    return {stage: 1e6 * watch.seconds[stage] / mesh.num_cells for stage in STAGES}


def main() -> None:
    columns = {}
    for cells in (5000, 50_000):
        mesh = graded_mesh(am.load("lshape-mixed"), cells)
        runs = [[step(mesh, how) for how in ("cell", "petsc")] for _ in range(REPEATS)]
        for how, column in zip(("cell", "petsc"), zip(*runs)):
            columns[f"{how}, {mesh.num_cells:,} cells"] = medians(column)
    rows = [[stage, *(f"{c[stage]:.1f}" for c in columns.values())] for stage in STAGES]
    print(table(["Stage", *columns], rows))
    names, values = list(columns), list(columns.values())
    for name, cell, petsc in zip(names[::2], values[::2], values[1::2]):
        ours, theirs = (column["eliminate"] + column["recover"] for column in (cell, petsc))
        print(
            f"{name}: elimination with recovery is {theirs / ours:.0f} times as fast as by PETSc; "
            f"the step costs {sum(cell.values()) / cell['factor']:.2f} factorizations"
        )


if __name__ == "__main__":
    main()
