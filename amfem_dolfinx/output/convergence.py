"""The error against the number of cells."""

from typing import Any

import numpy as np

from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.drawing import require


def figure(result: Answer) -> Any:
    """A matplotlib figure, tied to no window."""
    require("matplotlib")
    from matplotlib.figure import Figure

    steps = result.history
    cells = np.array([step.cells for step in steps])
    norm = steps[-1].stress_norm or 1.0
    curves = {
        "residual estimator": [np.hypot(step.eta, step.osc) / norm for step in steps],
        "error figure": [step.relative_error for step in steps],
        "true error": [(step.exact_error or 0) / norm for step in steps],
    }
    drawn = Figure(figsize=(6.4, 4.4), dpi=130, layout="constrained")
    axes = drawn.add_subplot(xscale="log", yscale="log")
    for (label, values), colour in zip(curves.items(), ("#8a94a3", "#1f6fb2", "#c2410c")):
        if min(values) > 0:
            size = 5 if len(steps) < 30 else 2
            axes.plot(cells, values, "o-", color=colour, markersize=size, label=label)
    if cells[-1] > cells[0] and steps[-1].relative_error > 0:
        slope = -(result.options.degree + 1) / 2
        span = np.array([max(cells[0], cells[-1] / 10), cells[-1]])
        lowest = min(values[-1] for values in curves.values() if values[-1] > 0)
        line = 0.3 * lowest * (span / cells[-1]) ** slope
        axes.plot(span, line, "--", color="black", linewidth=1, label=f"optimal slope {slope:g}")
    if result.options.tol:
        axes.axhline(result.options.tol, color="#2f855a", linewidth=1, label="tolerance")
    axes.set(xlabel="cells", ylabel="relative to the stress, in the energy norm")
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend()
    return drawn
