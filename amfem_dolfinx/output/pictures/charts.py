"""Line charts of a result and of a sweep, as scenes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.pictures import scenes
from amfem_dolfinx.output.pictures.availability import require
from amfem_dolfinx.output.pictures.scenes import COLOURS, GREEN, GREY, INK, Label, Scene
from amfem_dolfinx.output.text.headline import criterion

#: For each curve, by its name: values and their errors.
type Panel = dict[str, tuple[Array, Array]]
#: For each run, by its name: the `history` of its result.json.
type Histories = dict[str, list[dict[str, Any]]]

#: By a step's `error_from`: the label, style and colour of its figure.
_FIGURES = {
    "calibrated": ("calibrated estimate", "o-", "#6aa5d8"),
    "bound": ("error bound", "s", "#1f3f7a"),
    None: ("error figure", "o", COLOURS[0]),
}
_ERROR_AXES = "cells", "error relative to the stress, in the energy norm"
_VERDICT_MARKERS = {"holds": "o", "fails": "x", "open": "s"}
# A taller picture could not be read. Those with the highest pressures are drawn.
_MOST_CONTACTS = 8
# More would run into each other, and hide their line.
_MOST_MARKERS = 60


class Graph(NamedTuple):
    """One entry of a chart. A point that is not finite is left out."""

    name: str
    x: Any
    y: Any
    #: As in matplotlib: the marker "o", "s" or "x", and "-" for a line.
    style: str = "o-"
    #: By default the next of COLOURS.
    colour: str = ""
    errors: Any = 0


def _ruler(low: float, high: float, log: bool, whole: bool) -> dict[float, str]:
    """Label an axis. If it is logarithmic, its ends are exponents."""
    if not log:
        return {x: text for x, text in scenes.ruler(low, high).items() if not (whole and x % 1)}
    steps = [1, 2, 5] if high - low < 3 else [1]
    decades = np.outer(10 ** np.arange(np.floor(low), high), steps).ravel()
    values = decades.tolist() if high - low > 1 else [*scenes.ruler(10**low, 10**high)]
    return {x: f"{value:g}" for x, value in zip(np.log10(values), values) if low <= x <= high}


def _chart(names: Sequence[str], curves: list[Graph], logs: str = "", title: str = "") -> Scene:
    """Chart curves between axes with these names. `logs` has "x" or "y" for a logarithmic one."""
    scene = Scene(np.zeros((2, 2)), grid=True, names=names, title=(title, INK))
    log, colours = np.array(["x" in logs, "y" in logs]), cycle(COLOURS)
    for curve in curves:
        colour, points = curve.colour or next(colours), np.column_stack([curve.x, curve.y])
        bars = points[:, None] + np.multiply.outer(np.nan_to_num(curve.errors), [[0, -1], [0, 1]])
        bars = np.where(log, np.log10(np.where(bars > 0, bars, np.nan)), bars)
        points = bars.mean(axis=1)
        joined = np.stack([points[:-1], points[1:]], axis=1)[: None if "-" in curve.style else 0]
        scene.lines += [(bars, colour, 1), (joined, colour, 1.3)]
        points, marker = points[np.isfinite(points).all(axis=1)], curve.style.strip("-")
        if len(points) <= _MOST_MARKERS or not len(joined):
            scene.labels += [Label("", x, np.ones(2), colour, marker) for x in points if marker]
        scene.key += [(curve.name, colour)] * bool(curve.name and len(points))
    every = np.vstack([np.zeros((0, 2)), *(lines.reshape(-1, 2) for lines, _, _ in scene.lines)])
    every = every[np.isfinite(every).all(axis=1)]
    ends = np.array([scenes.spread(x.min(), x.max()) if len(x) else (0, 1) for x in every.T])
    scene.box = (ends + np.diff(ends) * [-0.05, 0.05]).T
    whole = all(np.asarray(curve.x).dtype.kind == "i" for curve in curves), False
    scene.rulers = [_ruler(*own, *how) for own, *how in zip(scene.box.T, log, whole)]
    return scene


def _errors(result: Answer) -> list[Graph]:
    """List the curves of the errors against the number of cells."""
    steps, norm = result.history, result.history[-1].stress_norm or 1.0
    cells, figures = np.array([(step.cells, step.relative_error) for step in steps]).T
    # Only its slope means anything: it is some tens of times the error.
    residual = np.array([np.hypot(step.eta, step.osc) for step in steps]) / norm
    curves = [Graph("residual estimator", cells, residual, colour=GREY)] * (len(steps) > 1)
    for source, (name, *style) in _FIGURES.items():
        own = [step.error_from == source for step in steps]
        curves.append(Graph(name, cells[own], figures[own], *style))
    true = np.array([step.exact_error or 0 for step in steps]) / norm
    curves.append(Graph("true error", cells, true, colour=COLOURS[1]))
    if cells[-1] > cells[0]:
        slope = -(result.options.degree + 1) / 2
        span = np.array([max(cells[0], cells[-1] / 10), cells[-1]])
        line = 0.3 * (true[-1] or figures[-1]) * (span / cells[-1]) ** slope
        curves.append(Graph(f"optimal slope {slope:g}", span, line, "-", INK))
    span = np.array([cells.min() / 1.1, cells.max() * 1.1])
    curves.append(Graph("tolerance", span, np.full(2, result.options.tol or 0), "-", GREEN))
    return [c._replace(x=c.x[c.y > 0], y=c.y[c.y > 0]) for c in curves if (c.y > 0).any()]


def convergence_figure(result: Answer) -> Any:
    """Chart the errors against the number of cells, as a matplotlib figure with no window."""
    require("matplotlib")
    from matplotlib.figure import Figure

    axes = Figure(layout="constrained").add_subplot(xscale="log", yscale="log")
    axes.set(xlabel=_ERROR_AXES[0], ylabel=_ERROR_AXES[1])
    axes.grid(alpha=0.3)
    for curve in _errors(result):
        axes.plot(curve.x, curve.y, curve.style, color=curve.colour, label=curve.name)
        axes.legend()
    axes.minorticks_off()
    for axis in axes.xaxis, axes.yaxis:
        low, high = np.log10(axis.get_view_interval())
        labels = _ruler(low, high, log=True, whole=False)
        axis.set_ticks(10 ** np.array([*labels]), labels.values())
    return axes.figure


def _path(name: str, columns: dict[str, Array], revolved: bool) -> Scene:
    """Chart the stresses along a path."""
    names = {"snn": "across", "stt": "along", "stn": "shear", "von_mises": "von Mises"}
    names |= {"szz": "hoop"} if revolved else {}
    distance = np.where(np.isfinite(columns["stress_error"]), columns["distance"], np.nan)
    curves = [Graph(label, distance, columns[key], "-") for key, label in names.items()]
    return _chart(("distance along the path", "stress"), curves, title=name)


def _contact(result: Answer, name: str) -> Scene:
    """Chart the pressure along a contact, round its zones. The exclusions are left out."""
    distance, pressure, x, y = result.contact_samples[name].T[:4]
    for disc in result.exclusions:
        inside = np.hypot(x - disc.point[0], y - disc.point[1]) < disc.radius
        pressure = np.where(inside & (pressure != 0), np.nan, pressure)
    if (touching := distance[~(pressure <= 0)]).size and np.ptp(touching) < distance[-1] / 4:
        near = abs(distance - touching[[0, -1]].mean()) <= np.ptp(touching)
        distance, pressure = distance[near], pressure[near]
    curves = [Graph("", distance[[0, -1]], [0, 0], "-", GREY)]
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(pressure)):
        curves.append(Graph("", distance[run], pressure[run].clip(0), "-", COLOURS[0]))
    name += ", outside the exclusions" * bool(np.isnan(pressure).any())
    along = f"distance along the edges from ({x[0]:z.3g}, {y[0]:z.3g})"
    return _chart((along, "contact pressure"), curves, title=name)


def of(result: Answer) -> dict[str, list[Scene]]:
    """Make the charts of a result, by the name of their file."""
    steps = [(s.step, s.governing, s.governing_error) for s in result.history]
    numbers, values, errors = zip(*(step for step in steps if step[1] is not None))
    governing = Graph("", numbers, values, colour=COLOURS[1], errors=errors)
    revolved = result.fields.model.revolved
    highest = sorted(result.contact_samples, key=lambda name: -result.contacts[name].max_pressure)
    return {
        "convergence.png": [_chart(_ERROR_AXES, _errors(result), "xy")],
        "hot_spot_steps.png": [_chart(("step", f"governing {criterion(result)}"), [governing])],
        "paths.png": [_path(*item, revolved) for item in result.path_samples.items()],
        "contact.png": [_contact(result, name) for name in highest[:_MOST_CONTACTS]],
    }


def _overlay(histories: Histories) -> Scene:
    """Chart each run's true error if all have one, and else its residual estimator."""
    known = all(step["exact_error"] is not None for steps in histories.values() for step in steps)
    curves = []
    for name, steps in histories.items():
        errors = [s["exact_error"] if known else np.hypot(s["eta"], s["osc"]) for s in steps]
        relative = np.divide(errors, steps[-1]["stress_norm"] or 1)
        curves.append(Graph(name, [s["cells"] for s in steps], relative))
    return _chart(_ERROR_AXES, curves, "xy", "true error" if known else "residual estimator")


def sweep(
    parameter: str,
    values: Array,
    panels: dict[str, Panel],
    histories: Histories,
    verdicts: Sequence[str | None] = (),
) -> list[Scene]:
    """Chart each kind of quantity against a parameter, below the convergence of any `histories`.

    `verdicts` has one for each of the `values`, to be marked at the top of the first of `panels`.
    """
    if histories:
        panels = {k: own for k, own in panels.items() if not np.isnan([*own.values()]).all()}
    found, order = [_overlay(histories)] if histories else [], np.argsort(values)
    for number, (kind, panel) in enumerate(panels.items()):
        curves = [Graph(n, values[order], y[order], errors=e[order]) for n, (y, e) in panel.items()]
        curves += [Graph("", values[order[[0, -1]]], [1, 1], "-", INK)] * (kind == "safety factor")
        heights = [y for curve in curves for y in np.add(curve.y, curve.errors) if y == y] or [0]
        low, high = scenes.spread(min(heights), max(heights))
        for status, colour in scenes.VERDICT_COLOURS.items() if not number else ():
            at = [value for value, own in zip(values, verdicts) if own == status]
            top = np.full(len(at), high + 0.12 * (high - low))
            curves.append(Graph(status, at, top, _VERDICT_MARKERS[status], colour))
        logs = "x" * bool(values.max() > 1000 * values.min() > 0)
        found.append(_chart((parameter, kind), curves, logs))
    return found
