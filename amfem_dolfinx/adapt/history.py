"""Hold what the adaptive loop remembers from step to step, which checkpoints store."""

from dataclasses import dataclass, field

from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.targets import Target
from amfem_dolfinx.base.arrays import Pair


@dataclass(frozen=True)
class Step:
    """One row of a run's history. Norms are absolute energy norms at unit thickness."""

    step: int
    cells: int
    dofs: int
    #: The paper's residual estimator, and the oscillation of the data.
    eta: float
    osc: float
    stress_norm: float
    exact_error: float | None
    iterations: int
    #: Since the loop began, without the exact error and file output.
    seconds: float
    #: The relative error: the bound where it was computed, else the calibrated estimate.
    relative_error: float
    #: The highest hot spot and the governing stress with their errors, where they were worked out.
    hot_spot: float | None = None
    hot_spot_error: float | None = None
    governing: float | None = None
    governing_error: float | None = None
    #: What `relative_error` holds, "bound" or "calibrated"; the linear solver; and how many ranks
    #: held cells. A step that an earlier release made has none of the three.
    error_from: str | None = None
    solver: str | None = None
    ranks: int | None = None
    #: In the L2 norm, if the problem has an `exact_displacement`.
    exact_displacement_error: float | None = None


@dataclass(frozen=True)
class LoopState:
    """All that decides, with the next mesh, how the loop goes on."""

    solves: int = 0
    #: From the last error bound; None before the first.
    calibration: Calibration | None = None
    #: The targets that the last solve missed, and the points at which the stress would not settle.
    missed: tuple[Target, ...] = ()
    stalled: tuple[Pair, ...] = ()


@dataclass(frozen=True)
class Progress:
    """A run so far."""

    history: tuple[Step, ...] = ()
    memory: LoopState = field(default_factory=LoopState)
    seconds: float = 0.0
