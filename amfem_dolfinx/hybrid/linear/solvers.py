"""Set up PETSc's solvers for the condensed systems. Options with the prefix -amfem_ tune them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import SolverError
from amfem_dolfinx.mesh.numbering import Numbering

PREFIX = "amfem_"
# Each PCG solve is one pass of iterative refinement, which goes on to round-off.
_PASS_REDUCTION = 1e-4
#: The cap on lambda / mu for ICC, whose iterations grow with it, and the reduction of a pass under
#: that cap. The pair is fitted to iterations and passes on the paper's L-shape; see docs/method.md.
ICC_RATIO, _CAPPED_REDUCTION = 30.0, 0.03
_RETRIES, _SHORT_OF_WORKSPACE = 4, (-8, -9, -14, -15, -17, -20)
_MUMPS_FAULTS = {-10: "the matrix is singular", -13: "memory ran out"}
_MUMPS_FAULTS |= dict.fromkeys(_SHORT_OF_WORKSPACE, "too little workspace, even after retries")

log = logging.getLogger("amfem_dolfinx")


def require_real() -> None:
    """Raise SolverError unless PETSc computes in real double precision."""
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise SolverError(
            f"this PETSc computes in {np.dtype(PETSc.ScalarType)}, and a real build in double "
            "precision is needed. With conda, install petsc=*=*real*; in the DOLFINx image, "
            "source /usr/local/bin/dolfinx-real-mode."
        )


@contextmanager
def _defaults(values: dict[str, object]) -> Iterator[None]:
    """Set PETSc options within the block, unless the user has. Its errors become SolverErrors."""
    options = PETSc.Options()
    added = [key for key in values if not options.hasName(key)]
    for key in added:
        options[key] = values[key]
    try:
        yield
    except PETSc.Error as error:
        raise SolverError(f"PETSc failed: {' '.join(str(error).split()[-40:])}") from error
    finally:
        for key in added:
            del options[key]


def factorization(prefix: str) -> dict[str, object]:
    """Return the options that make a KSP a sparse Cholesky solve."""
    options = {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        # Approximate minimum fill: as quick as nested dissection to factor, and quicker to find.
        "mat_mumps_icntl_7": 2,
        # Per cent of spare workspace. On several ranks MUMPS's own estimate can fall short, and
        # pages that it never touches cost nothing.
        "mat_mumps_icntl_14": 100,
    }
    return {prefix + key: value for key, value in options.items()}


def compressed_factorization(prefix: str) -> dict[str, object]:
    """Return those for block low-rank fronts, whose work grows more slowly with the mesh.

    It loses about a digit more to round-off, and leaves the matrix scaled to a unit diagonal.
    """
    options = {
        "mat_mumps_icntl_35": 2,
        # Compress a block before its triangular solve.
        "mat_mumps_icntl_36": 1,
        # What is dropped. It is absolute, and MUMPS ignores its own diagonal scaling on several
        # ranks, so PETSc takes the units out.
        "mat_mumps_cntl_7": 1e-14,
        "ksp_diagonal_scale": True,
    }
    return factorization(prefix) | {prefix + key: value for key, value in options.items()}


class LinearSolver:
    """A KSP that takes and gives arrays (nodes, block), and raises unless it converges."""

    def __init__(self, matrix: PETSc.Mat, numbering: Numbering, prefix: str = PREFIX) -> None:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)
        self.iterations = 0
        #: An iterative solver stops at a residual of this energy norm.
        self.floor = 0.0
        self.numbering = numbering
        self._x, self._b = matrix.createVecs()
        #: What else to free with it.
        self.parts: list[PETSc.Object] = []

    def coarsen(self, interpolation: PETSc.Mat, coarse: PETSc.Mat) -> PETSc.KSP:
        """Precondition by a two-level cycle, and free these two with it. Returns the smoother."""
        coarse.setOption(PETSc.Mat.Option.SPD, True)
        self.parts += [interpolation, coarse]
        pc = self.ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, interpolation)
        pc.getMGCoarseSolve().setOperators(coarse)
        smoother = pc.getMGSmoother(1)
        smoother.setOperators(self.ksp.getOperators()[0])
        return smoother

    def set_up(self, options: dict[str, object]) -> "LinearSolver":
        """Apply these default options, and factor or build the preconditioner."""
        with _defaults(options):
            self.ksp.setFromOptions()
            self.ksp.setUp()
            self.ksp.getPC().setUpOnBlocks()
            self._refactor()
        self._tolerance = self.ksp.getTolerances()[0]
        return self

    def _refactor(self) -> None:
        """Factor again with more workspace, if MUMPS guessed too little before it pivoted."""
        pc = self.ksp.getPC()
        pc = pc.getMGCoarseSolve().getPC() if pc.getType() == "mg" else pc
        if pc.getType() not in ("cholesky", "lu") or pc.getFactorSolverType() != "mumps":
            return
        for _ in range(_RETRIES):
            factor = pc.getFactorMatrix()
            if factor.getMumpsInfog(1) not in _SHORT_OF_WORKSPACE:
                break
            log.info("factoring again, with more workspace")
            key = f"{pc.getOptionsPrefix()}mat_mumps_icntl_14"
            matrices = pc.getOperators()
            kind = pc.getType()
            before, options = PETSc.Options().getString(key), PETSc.Options()
            options[key] = 4 * max(factor.getMumpsIcntl(14), 25)
            try:
                pc.setType("none")
                pc.setType(kind)
                pc.setFactorSolverType("mumps")
                pc.setFailedReason(0)
                pc.setOperators(*matrices)
                pc.setUp()
            finally:
                options[key] = before
        if (code := pc.getFactorMatrix().getMumpsInfog(1)) < 0:
            meaning = _MUMPS_FAULTS.get(code, "see the MUMPS manual")
            raise SolverError(
                f"the factorization failed: MUMPS gave INFOG(1) = {code} ({meaning})."
            )

    def solve(self, rhs: Array, enough: float = 0.0) -> Array:
        """Solve for `rhs`, which is (nodes, block), or (nodes, block, loads).

        An iteration stops at its relative tolerance, or `enough` if larger.
        """
        if rhs.ndim == 3:
            return np.stack([self.solve(load, enough) for load in np.moveaxis(rhs, 2, 0)], axis=2)
        self.ksp.setTolerances(max(self._tolerance, enough), self.floor)
        self._b.array[:] = rhs[: self.numbering.owned].ravel()
        with _defaults({}):
            self.ksp.solve(self._b, self._x)
        reason = self.ksp.getConvergedReason()
        if self.ksp.getType() != "preonly":
            self.iterations += self.ksp.getIterationNumber()
        if reason < 0:
            names = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if k.isupper()}
            remedy = "Use the direct solver." if self.iterations else "The factorization failed."
            raise SolverError(
                f"the linear solver did not converge ({names.get(reason, reason)} after "
                f"{self.iterations} iterations). {remedy}"
            )
        return self.numbering.spread(np.reshape(self._x.array_r, (-1, rhs.shape[1])))

    def destroy(self) -> None:
        for part in (self.ksp, self._x, self._b, *self.parts):
            part.destroy()


def pcg(limit: int, prefix: str = PREFIX) -> dict[str, object]:
    """Return the options for conjugate gradients of at most `limit` iterations."""
    options = {"type": "cg", "norm_type": "natural", "rtol": _PASS_REDUCTION, "max_it": limit}
    return {f"{prefix}ksp_{key}": value for key, value in (options | {"atol": 0}).items()}


def mumps(
    matrix: PETSc.Mat, numbering: Numbering, prefix: str = PREFIX, own: bool = False
) -> LinearSolver:
    """Factor a matrix by MUMPS, or raise SolverError. If it is its `own`, it frees it too."""
    options = factorization(prefix)
    if matrix.comm.size == 1:
        # Ordering whole blocks shortens the analysis. The estimate of the workspace is exact here,
        # and a tight one fits into memory that has been used before.
        options[f"{prefix}mat_mumps_icntl_15"] = -matrix.getBlockSize()
        options[f"{prefix}mat_mumps_icntl_14"] = 5
    solver = LinearSolver(matrix, numbering, prefix)
    solver.parts += [matrix] * own
    return solver.set_up(options)


def icc(matrix: PETSc.Mat, numbering: Numbering, capped: bool = False) -> LinearSolver:
    """Set up the paper's solver: PCG with incomplete Cholesky, on each rank's own rows.

    If lambda is `capped` at `ICC_RATIO`, a pass stops at what the cap lets it gain.
    """
    solver = LinearSolver(matrix, numbering)
    # Singular vertices give pivots as small as the matrix's own shift, which would magnify noise.
    nearby = matrix.convert("aij", PETSc.Mat())
    diagonal = nearby.getDiagonal()
    diagonal.scale(1 + 1e-8)
    nearby.setDiagonal(diagonal)
    solver.ksp.setOperators(matrix, nearby)
    solver.parts += [nearby, diagonal]
    options = {
        "pc_type": "bjacobi",
        # No fill: one level would hold a singular vertex's whole kernel vector, and break down.
        "sub_pc_type": "icc",
        "sub_pc_factor_mat_ordering_type": "rcm",
        "sub_pc_factor_shift_type": "positive_definite",
        # The error falls at every step. The residual may first grow by the root of the condition
        # number, which is large at a nearly singular vertex.
        "ksp_divtol": 1e30,
        "ksp_rtol": _CAPPED_REDUCTION if capped else _PASS_REDUCTION,
    }
    return solver.set_up(pcg(200_000) | {PREFIX + key: value for key, value in options.items()})
