"""A result in words and tables, for the terminal, the report and Jupyter alike."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from amfem_dolfinx.base.arrays import Pair
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.text.axes import spelling
from amfem_dolfinx.output.text.digits import rounded, with_error
from amfem_dolfinx.output.text.headline import cause, criterion, headline, peak_place, place
from amfem_dolfinx.quantities.intensity import CrackTip
from amfem_dolfinx.quantities.paths import Section
from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.exclusions import grows
from amfem_dolfinx.quantities.peaks.hot_spots import HotSpot
from amfem_dolfinx.quantities.probes import Probe
from amfem_dolfinx.quantities.reactions import Reaction
from amfem_dolfinx.quantities.rigid_edges import RigidMotion

_LIMITS = {
    "max_cells": "Stopped at the limit on cells (--max-cells)",
    "max_steps": "Stopped at the limit on steps (--max-steps)",
    "precision_limit": "Stopped at the limit of double precision",
    "interrupted": "Interrupted",
}
_SHOWN = 5


@dataclass(frozen=True)
class TextTable:
    """A table of texts, whose first column names the rows."""

    heads: list[str]
    rows: list[list[str]]


def outcome(result: Answer) -> str:
    """Say in one line how the run ended, and how large the error of the stress field is."""
    error, tolerance = result.error, result.options.tol
    if result.status == "converged":
        how = "Converged"
    else:
        how = _LIMITS[result.status]
        if tolerance and error.relative > tolerance:
            how += f", short of the tolerance {tolerance:g}"
        elif tolerance:
            how += f", short of the point tolerance {result.options.point_goal:g}"
    if error.kind == "guaranteed":
        # Rounding must not take a bound below what was proved.
        bound = Context(3, ROUND_CEILING).create_decimal_from_float(error.relative)
        return f"{how}: the relative stress error is guaranteed to be at most {float(bound):.2e}."
    return f"{how}: the relative stress error is estimated at {error.relative:.2e}."


def _places(points: list[Pair], result: Answer) -> str:
    listed = ", ".join(place(point, result) for point in points[:4])
    return listed + f" and {len(points) - 4} more points" * (len(points) > 4)


def overview(result: Answer) -> list[tuple[str, str]]:
    """List by name the lines that follow the tables: energy, mesh, input and error figure."""
    energy = with_error(result.strain_energy, result.strain_energy_error)
    mesh = f"{result.cells:,} cells of degree {result.options.degree}, {result.dofs:,} unknowns"
    lines = [("Strain energy", energy), ("Mesh", mesh)]
    lines += [("Route", result.route), ("Read", result.fields.model.census)]
    if result.fields.model.revolved:
        lines.append(
            (
                "Axisymmetric",
                "Fr and moments are sums round the ring, and only Fz balances; in files, r, z and "
                "hoop are x, y and zz",
            )
        )
    if result.shape is not None:
        lines.append(("Shape", result.shape))
    tips = {tip.point for tip in result.crack_tips}
    if points := [entry.point for entry in result.singular_points if entry.point not in tips]:
        text = f"at {_places(points, result)}: a small disc round each is left out"
        lines.append(("Singular", text))
    if why := "; ".join(result.error.reasons):
        lines.append(("Error figure", f"an estimate, which a tighter --tol would check: {why}"))
    return lines


def _figures(values: tuple[float, ...], scale: float) -> list[str]:
    """Write values to six digits, and round-off beside `scale` as zero."""
    return [f"{0.0 if abs(value) < 1e-10 * scale else value:.6g}" for value in values]


def _criterion_cells(point: HotSpot | Probe, result: Answer) -> list[str]:
    """Write the criterion's value at a point and its error; nothing if it is von Mises's."""
    value, error = result.criterion_at(point)
    return rounded((value,), error) * (result.criterion != "von_mises")


def _side(point: HotSpot | Probe, result: Answer) -> str:
    return point.region if result.fields.model.materials.any() else ""


def _probe_row(name: str, probe: Probe, result: Answer) -> list[str]:
    row = [name, place(probe.point, result), *_criterion_cells(probe, result)]
    row += rounded(probe.displacement, probe.error.displacement)
    note = _side(probe, result)
    if probe.error.stress is None:
        note = "depends on the width" if probe.depends_on_width else "singular"
    return [*row, *rounded((*astuple(probe.stress), probe.von_mises), probe.error.stress), note]


def _tip_row(tip: CrackTip, result: Answer) -> list[str]:
    row = [tip.crack or "slit", place(tip.point, result)]
    if tip.K_I is None or tip.K_II is None or tip.error is None:
        return [*row, *"-------"]
    digits = int(np.clip(math.log10(math.hypot(tip.K_I, tip.K_II) / (tip.error or 1) + 1), 1, 6))
    row += [*rounded((tip.K_I, tip.K_II), tip.error), *rounded((tip.T,), tip.T_error)]
    return [*row, f"{tip.G:.{digits}g}", f"{tip.kink_angle:.1f}"]


def _resultant(entry: Reaction | Section) -> list[str]:
    assert entry.error is not None
    forces = rounded(entry.force, max(entry.error.force))
    return [*forces, *rounded((entry.moment,), entry.error.moment)]


def _linearized(entry: Section) -> list[str]:
    membrane = rounded((entry.membrane,), entry.error.membrane)
    return [*membrane, *rounded((entry.bending,), entry.error.bending)]


def _principal_rows(result: Answer) -> list[list[str]]:
    """List principal stresses if the criterion uses them; the angle only if they differ."""
    rows, slope = [], measure(result.fields.model.zones[0]).slope
    for name, probe in result.probes.items():
        (s1, s2, angle), error = probe.principal, probe.error.stress
        if error is not None and result.criterion in ("tresca", "max_principal"):
            turn = f"{angle:z.1f}" if s1 - s2 > 20 * error else "-"
            rows.append([name, *rounded((s1, s2), slope * error), turn])
    return rows


def _exclusion_rows(result: Answer) -> list[list[str]]:
    rows = [
        [cause(e, result), place(e.point, result), f"{e.radius:.3g}", *rounded((e.value,), e.error)]
        for e in result.exclusions[:_SHOWN]
    ]
    more = len(result.exclusions) - len(rows)
    return rows + [[f"and {more} more, none higher", *[""] * 4]] * bool(more)


def _contact_rows(result: Answer) -> list[list[str]]:
    rows = []
    for name, contact in result.contacts.items():
        pressure = rounded((contact.max_pressure,), contact.error) if contact.point else ["-", "-"]
        zones = [
            [place(a, result), place(b, result), f"{contact.end_error:.1g}"]
            if a != b
            else ["all round", "", ""]
            for a, b in contact.zones
        ]
        first, *others = zones or [["nowhere", "", ""]]
        rows += [[name, *first, *pressure], *(["", *zone, "", ""] for zone in others)]
    return rows


def _hot_spot_row(rank: int, spot: HotSpot, result: Answer) -> list[str]:
    row = [str(rank), peak_place(spot.point, result), *_criterion_cells(spot, result)]
    return [*row, *rounded((spot.von_mises,), spot.error), _side(spot, result)]


def _rigid_row(name: str, motion: RigidMotion, result: Answer) -> list[str]:
    shift = rounded(motion.displacement, motion.error.displacement)
    turn = rounded((motion.rotation,), motion.error.rotation)
    return [name, place(motion.point, result), *shift, *turn]


def _load_rows(result: Answer) -> list[list[str]]:
    model, size = result.fields.model, result.fields.model.size
    every: list[Reaction | Section]
    every = [*result.loads.values(), *result.reactions.values(), *result.paths.values()]
    largest = max((max(*map(abs, r.force), abs(r.moment) / size) for r in every), default=0.0)
    # Loads that balance by themselves leave round-off alone, so the stress gives a scale too.
    stress = abs(result.governing.value) * size if model.revolved else result.max_von_mises.value
    largest = max(largest, 1e-3 * stress * size * model.thickness)
    return [
        [name, *_figures(load.force, largest), *_figures((load.moment,), largest * size)]
        for name, load in result.loads.items()
    ]


def tables(result: Answer) -> list[TextTable]:
    """List the tables of a result that have any rows, in the order that they are shown."""
    names = spelling(result.fields.model)
    found = [(heads, rows) for heads, rows in _tables(result) if rows]
    return [TextTable([names.get(head, head) for head in heads], rows) for heads, rows in found]


def _tables(result: Answer) -> Iterator[tuple[list[str], list[list[str]]]]:
    needs, spots = result.verdict.needs, list(enumerate(result.hot_spots[:_SHOWN], 1))
    judged = [criterion(result), "±"] * (result.criterion != "von_mises")
    stress = ["sxx", "syy", "sxy", "szz", "von Mises", "±"]
    forces = ["Fx", "Fy", "±", "moment", "±"]
    turned = [(n, p.material_stress, p.error.stress) for n, p in result.probes.items()]
    turned += [(f"hot spot {n}", s.material_stress, s.error) for n, s in spots]

    rows = [[n.text, place(n.point, result), "yes" if n.blocking else "no"] for n in needs]
    yield ["Needs", "at", "leaves it open"], rows
    texts = {n: textwrap.shorten(str(text), 70) for n, text in result.problem.outputs.items()}
    rows = [[n, texts[n], *rounded((own.value,), own.error)] for n, own in result.outputs.items()]
    yield ["Output", "formula", "value", "±"], rows
    rows = [_hot_spot_row(*item, result) for item in spots if spots[1:] or judged]
    yield ["Hot spots", "at", *judged, "von Mises", "±", ""], rows
    on_rim = f"{criterion(result)} on the rim"
    yield ["Left out", "at", "radius", on_rim, "±"], _exclusion_rows(result)
    yield ["Contact", "from", "to", "±", "largest pressure", "±"], _contact_rows(result)
    rows = [_rigid_row(*item, result) for item in result.rigid.items()]
    yield ["Rigid", "at", "ux", "uy", "±", "rotation", "±"], rows
    rows = [_tip_row(tip, result) for tip in result.crack_tips]
    yield ["Crack tip", "at", "K_I", "K_II", "±", "T", "±", "G", "kink"], rows
    rows = [_probe_row(*item, result) for item in result.probes.items()]
    yield ["Probe", "at", *judged, "ux", "uy", "±", *stress, ""], rows
    rows = [
        [n, *rounded(p.on_edge, p.error.stress), _side(p, result)]
        for n, p in result.probes.items()
        if p.on_edge and not p.singular
    ]
    yield ["On the edge", "normal", "tangential", "shear", "±", ""], rows
    yield ["Principal", "s1", "s2", "±", "angle"], _principal_rows(result)
    rows = [[n, *rounded(astuple(s), error)] for n, s, error in turned if s and error is not None]
    yield ["Material axes", "s11", "s22", "s12", "s33", "±"], rows
    rows = [[n, *_resultant(path), *_linearized(path)] for n, path in result.paths.items()]
    yield ["Path", *forces, "membrane", "±", "bending", "±"], rows
    cuts = [(n, astuple(path.linearized)) for n, path in result.paths.items() if path.linearized]
    heads = ["Linearized", "hoop membrane", "hoop bending", "Pm", "Pm + Pb", "±"]
    yield heads, [[n, *rounded(values[:4], values[4])] for n, values in cuts]
    yield ["Load", "Fx", "Fy", "moment"], _load_rows(result)
    rows = [[name, *_resultant(reaction)] for name, reaction in result.reactions.items()]
    yield ["Reaction", *forces], rows


def warnings(result: Answer) -> list[Notice]:
    """List the result's warnings, and one for sharp notches that no verdict has judged."""
    notches = [
        disc.point
        for disc in result.exclusions
        if disc.cause in ("corner", "interface") and grows(disc, result.singular_points)
    ]
    if not notches or result.verdict.status:
        return result.warnings
    text = (
        f"The exact stress is unbounded (singular) at {_places(notches, result)}. Draw the real "
        "radius there, or give a strength to learn what it needs."
    )
    return [*result.warnings, Notice("singular-points", text)]


def printable(text: str) -> str:
    """Spell out control characters, so that a user's name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def abridged(text: str) -> str:
    """Cut the long lines of a problem file, such as lists of nodes, and all but its start."""
    lines = [line if len(line) <= 100 else line[:96] + " ..." for line in text.split("\n")]
    if len(lines) > 120:
        lines[120:] = ["... and more: --write-problem saves all of it."]
    return "\n".join(map(printable, lines))


def table_lines(table: TextTable) -> list[str]:
    """Align a table for the terminal."""
    rows = [[printable(cell) for cell in row] for row in (table.heads, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in rows
    ]


def named_lines(named: list[tuple[str, str]]) -> list[str]:
    """Set each text after its name. The verdict speaks for itself."""
    return [printable(text if name == "Verdict" else f"{name:<16}{text}") for name, text in named]


def as_text(result: Answer) -> str:
    """Write the whole result as the terminal shows it."""
    lines = named_lines(headline(result))
    notices = warnings(result)
    lines += [*(printable(notice.line) for notice in notices if notice.headline), ""]
    for table in tables(result):
        lines += [*table_lines(table), ""]
    lines += named_lines(overview(result))
    lines += [printable(notice.line) for notice in notices if not notice.headline]
    return "\n".join([*lines, printable(outcome(result))])
