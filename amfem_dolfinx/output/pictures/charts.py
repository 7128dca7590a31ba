"""Line charts, as matplotlib figures that are tied to no window."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.pictures.png import new_figure, plain
from amfem_dolfinx.output.pictures.scenes import INK, VERDICT_COLOURS
from amfem_dolfinx.output.text.headline import criterion

#: For each curve, by its name: values and their errors.
type Panel = dict[str, tuple[Array, Array]]
#: For each run, by its name: the `history` of its result.json.
type Histories = dict[str, list[dict[str, Any]]]

#: By a step's `error_from`: the style, colour and label of its figure.
_FIGURES = {
    "calibrated": ("o:", "#6aa5d8", "calibrated estimate"),
    "bound": ("s", "#1f3f7a", "error bound"),
    None: ("o", "#1f6fb2", "error figure"),
}
_VERDICT_MARKERS = {"holds": "o", "fails": "X", "open": "D"}
# A taller picture could not be read. Those with the highest pressures are drawn.
_MOST_CONTACTS = 8


def _charts(count: int) -> tuple[Any, list[Any]]:
    """Make a figure with so many axes, one above the other."""
    height = 1.0 + 3.2 * count
    figure = new_figure(6.6, height)
    figure.subplots_adjust(0.15, 0.6 / height, 0.97, 1 - 0.35 / height, hspace=0.3)
    every = [figure.add_subplot(count, 1, n + 1) for n in range(count)]
    for axes in every:
        axes.grid(alpha=0.3)
    return figure, every


def _error_axes(axes: Any, cells: Sequence[int]) -> None:
    """Finish a chart of errors against these numbers of cells."""
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel="cells", ylabel="relative to the stress, in the energy norm")
    # Plain labels: setting powers as mathematics takes longer than all the rest.
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    if max(cells) < 100 * min(cells):
        axes.set_xticks(np.unique(np.geomspace(min(cells), max(cells), 4).round()))
    if axes.lines:
        axes.legend(loc="best")


def _curve(axes: Any, points: list[tuple[int, float]], style: str, **how: Any) -> None:
    """Draw those (cells, error) that a logarithmic axis can show."""
    if points := [point for point in points if point[1] > 0]:
        axes.plot(*zip(*points), style, markersize=5 if len(points) < 30 else 2, **how)


def convergence(result: Answer) -> Any:
    """Draw the errors against the number of cells."""
    steps = result.history
    cells, norm = [step.cells for step in steps], steps[-1].stress_norm or 1.0
    drawn, (axes,) = _charts(1)
    if len(steps) > 1:
        # Only its slope means anything: it is some tens of times the error.
        residual = [(step.cells, np.hypot(step.eta, step.osc) / norm) for step in steps]
        _curve(axes, residual, "o-", color="#8a94a3", label="residual estimator")
    for source, (style, colour, label) in _FIGURES.items():
        own = [(step.cells, step.relative_error) for step in steps if step.error_from == source]
        _curve(axes, own, style, color=colour, label=label)
    true = [(step.cells, (step.exact_error or 0) / norm) for step in steps]
    _curve(axes, true, "o-", color="#c2410c", label="true error")
    if cells[-1] > cells[0] and steps[-1].relative_error > 0:
        slope = -(result.options.degree + 1) / 2
        span = np.array([max(cells[0], cells[-1] / 10), cells[-1]])
        line = 0.3 * (true[-1][1] or steps[-1].relative_error) * (span / cells[-1]) ** slope
        axes.plot(span, line, "--", color="black", linewidth=1, label=f"optimal slope {slope:g}")
    if result.options.tol:
        axes.axhline(result.options.tol, color="#2f855a", linewidth=1, label="tolerance")
    _error_axes(axes, cells)
    return drawn


def _overlay(axes: Any, histories: Histories) -> None:
    """Draw each run's true error if all have one, and else its residual estimator."""
    every = [step for steps in histories.values() for step in steps]
    known = all(step["exact_error"] is not None for step in every)
    for name, steps in histories.items():
        errors = [s["exact_error"] if known else np.hypot(s["eta"], s["osc"]) for s in steps]
        points = [(s["cells"], e / (steps[-1]["stress_norm"] or 1)) for s, e in zip(steps, errors)]
        _curve(axes, points, "o-", label=" " + plain(name))
    axes.set_title("true error" if known else "residual estimator")
    _error_axes(axes, [step["cells"] for step in every])


def governing(result: Answer) -> Any:
    """Draw the governing value and its error, on the steps that computed them."""
    steps = [step for step in result.history if step.governing is not None]
    figure, (axes,) = _charts(1)
    values, errors = [step.governing for step in steps], [step.governing_error for step in steps]
    numbers = [step.step for step in steps]
    axes.errorbar(numbers, values, errors, fmt="o-", color="#c2410c", capsize=4)
    axes.set_xticks(numbers[:: len(steps) // 10 + 1])
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xlabel="step", ylabel=f"governing {criterion(result)}")
    return figure


def paths(result: Answer) -> Any:
    """Draw the stresses along each path."""
    figure, every = _charts(len(result.path_samples))
    names = {"snn": "across", "stt": "along", "stn": "shear", "von_mises": "von Mises"}
    for axes, (name, columns) in zip(every, result.path_samples.items()):
        settled = np.where(np.isfinite(columns["stress_error"]), 1, np.nan)
        for key, label in names.items():
            axes.plot(columns["distance"], columns[key] * settled, label=label)
        axes.set(title=plain(name), ylabel="stress")
        axes.legend(loc="best", ncols=2)
    every[-1].set_xlabel("distance along the path")
    return figure


def contacts(result: Answer) -> Any:
    """Draw the pressure along each contact. A singular peak runs off the chart."""
    figure, every = _charts(min(len(result.contact_samples), _MOST_CONTACTS))
    highest = sorted(result.contacts, key=lambda name: -result.contacts[name].max_pressure)
    for axes, name in zip(every, highest):
        distance, pressure, *place = result.contact_samples[name].T
        axes.plot(distance, pressure)
        axes.fill_between(distance, pressure, alpha=0.2)
        axes.set(title=plain(name), ylabel="contact pressure")
        axes.set_ylim(0, 1.15 * result.contacts[name].max_pressure or None)
        axes.set_xlabel(f"distance along the edges from ({place[0][0]:z.3g}, {place[1][0]:z.3g})")
        if (touching := distance[pressure > 0]).size and np.ptp(touching) < distance[-1] / 4:
            axes.set_xlim(touching[0] - np.ptp(touching) / 2, touching[-1] + np.ptp(touching) / 2)
    return figure


def sweep(
    parameter: str,
    values: Array,
    panels: dict[str, Panel],
    histories: Histories,
    verdicts: Sequence[str | None] = (),
) -> Any:
    """Chart each kind of quantity against a parameter, below the convergence of any `histories`.

    `verdicts` has one for each of the `values`, to be written above the first of the `panels`.
    """
    if histories:
        panels = {k: own for k, own in panels.items() if not np.isnan([*own.values()]).all()}
    figure, every = _charts(len(panels) + bool(histories))
    if histories:
        _overlay(every.pop(0), histories)
    order = np.argsort(values)
    for axes, (kind, series) in zip(every, panels.items()):
        for name, (found, errors) in series.items():
            points = values[order], found[order], errors[order]
            axes.errorbar(*points, fmt="o-", capsize=4, label=" " + plain(name))
        if kind == "safety factor":
            axes.axhline(1, color=INK, linewidth=1)
        axes.set(xlabel=plain(parameter), ylabel=kind)
        if values.max() > 1000 * values.min() > 0:
            axes.set_xscale("log")
        axes.legend()
    for status, colour in VERDICT_COLOURS.items():
        if at := [value for value, own in zip(values, verdicts) if own == status]:
            place = every[0].get_xaxis_transform()
            style = {"color": colour, "label": status, "transform": place, "clip_on": False}
            every[0].plot(at, np.full(len(at), 1.04), _VERDICT_MARKERS[status], **style)
            every[0].legend()
    return figure
