"""What the loop remembers from step to step."""

from dataclasses import dataclass

from amfem_dolfinx.adapt.calibration import Calibration


@dataclass(frozen=True)
class Step:
    """One solve. Norms are absolute energy norms at unit thickness."""

    step: int
    cells: int
    dofs: int
    eta: float
    osc: float
    stress_norm: float
    exact_error: float | None
    iterations: int
    #: Since the loop began, without the exact error and file output.
    seconds: float
    #: The relative error: the bound where it was computed, else the calibrated estimate.
    relative_error: float


@dataclass(frozen=True)
class Progress:
    """With the next mesh, all that decides how a run goes on."""

    history: tuple[Step, ...] = ()
    #: From the last error bound; None before the first.
    calibration: Calibration | None = None
    seconds: float = 0.0
