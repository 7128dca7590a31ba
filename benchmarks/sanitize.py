"""Check the direct solver's kernel, and print what is wrong with it.

    python benchmarks/sanitize.py [SEEDS]    # under AddressSanitizer, on 1, 2, 3 and 8 ranks
    python benchmarks/sanitize.py mumps      # against MUMPS, on every built-in and stored problem

The first solves seeded random systems with several bodies and empty ranks, in threads, with and
without LAPACK, and compares with SuperLU. Then it makes allocations fail. It needs GCC's libasan.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress

from common import ROOT, am, mpirun

RANKS = (1, 2, 3, 8)


def exercise(seeds: int) -> None:
    from mpi4py import MPI

    import numpy as np
    from random_systems import definite, worst_error

    from amfem_dolfinx.hybrid.linear import dense, tree

    comm, worst = MPI.COMM_WORLD, 0.0
    for seed in range(seeds):
        tree.LARGE = 40 if seed % 4 == 0 else 10**6
        worst = max(worst, worst_error(comm, 100 * comm.size + seed, (5, 40, 200)[seed % 3]))
        rng = np.random.default_rng(seed)
        whole = definite(rng, seed % 3, size := int(rng.integers(2, 70)))
        cut = int(rng.integers(1, size))
        inner = slice(cut) if seed % 2 else slice(cut, None)
        factors = dense.condense(whole, inner)[0]
        dense.solve_each(factors, np.arange(len(whole)), whole[:, 0, inner])
    # With nothing to eliminate, fronts soon pass the sanitizer's limit on one allocation.
    tree.LARGE, numbers, refused = 10**6, np.arange(400), True
    items = [(numbers[:, None], np.ones((1, 36)), 0 * numbers, numbers)]
    with suppress(am.SolverError):
        refused = comm.size > 1 or not tree.Tree(items, 8, np.ones(len(numbers), bool), "memory")
    tree._retired.clear()
    assert worst < 1e-10 and refused, (worst, refused)
    if not comm.rank:
        print(f"{comm.size} ranks: {seeds} systems agree with SuperLU to {worst:.0e}", flush=True)


def sanitized(seeds: int) -> None:
    library = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    with tempfile.TemporaryDirectory() as cache:
        variables = {
            "AMFEM_CACHE": cache,
            "AMFEM_THREADS": "3",
            "CC": "gcc -fsanitize=address,undefined -fno-sanitize-recover=all",
            "ASAN_OPTIONS": "allocator_may_return_null=1:max_allocation_size_mb=64",
            # Python itself leaks, so leaks count only if the kernel allocated them.
            "LSAN_OPTIONS": "exitcode=0:malloc_context_size=2",
            "LD_PRELOAD": f"{library} libstdc++.so.6",
        }
        for ranks in RANKS:
            settings = [f"{name}={value}" for name, value in variables.items()]
            command = [*mpirun(ranks)[:-1], "env", *settings, sys.executable, __file__, "exercise"]
            done = subprocess.run(
                [*command, str(seeds // ranks)], stderr=subprocess.PIPE, text=True
            )
            if done.returncode or cache in done.stderr:
                sys.exit(done.stderr)
    print("clean")


def against_mumps() -> None:
    """On each starting mesh and its bisection, compare the stress and the bound."""
    from mpi4py import MPI

    from helpers import uniform

    from amfem_dolfinx.run.load import built_ins

    files = sorted(
        str(p) for top in ("examples", "tests/cases") for p in (ROOT / top).rglob("*.toml")
    )
    comm, found = MPI.COMM_WORLD, []
    for name in [*built_ins(), *files]:
        # Some files are faulty on purpose, or have several load cases.
        with suppress(am.InputError):
            mesh = am.initial_mesh(am.load(name))
            mesh = uniform(mesh) if mesh.num_cells < 300 else mesh
            ours, theirs = both = [am.solve_on(mesh, 4, solver) for solver in ("direct", "mumps")]
            gap = ours.system.compliance.energies(ours.true_stress - theirs.true_stress).sum()
            first, second = (am.bound(one, am.estimate(one)).relative for one in both)
            stress = comm.allreduce(gap) ** 0.5 / ours.reference_norm
            found.append((stress, abs(first - second), ours.fell_back))
    stress, bound, _ = map(max, zip(*found))
    if not comm.rank:
        print(
            f"{comm.size} ranks, {len(found)} problems: stresses agree to {stress:.0e}, relative "
            f"bounds to {bound:.0e}; MUMPS stood in {sum(row[2] for row in found)} times"
        )


if __name__ == "__main__":
    from amfem_dolfinx.cli import ENVIRONMENT

    os.environ.update(ENVIRONMENT)
    match sys.argv[1:]:
        case ["exercise", seeds]:
            exercise(int(seeds))
        case ["compare"]:
            against_mumps()
        case ["mumps", *counts]:
            for ranks in map(int, counts or RANKS):
                subprocess.run([*mpirun(ranks), __file__, "compare"], check=True)
        case words:
            sanitized(int(words[0]) if words else 120)
