"""`amfem part.dxf`: draw a geometry or mesh that has no problem yet, and begin its problem file."""

import os
import shlex
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.parallel import Comm, on_root
from amfem_dolfinx.errors import InputError, naming
from amfem_dolfinx.mesh.cells import NONE
from amfem_dolfinx.output.files import lock, saving
from amfem_dolfinx.output.files.starter import Contents, starter_text
from amfem_dolfinx.output.pictures import png
from amfem_dolfinx.output.pictures.availability import NoPictures
from amfem_dolfinx.output.pictures.groups import groups_scene, layers_scene
from amfem_dolfinx.output.pictures.scenes import Scene
from amfem_dolfinx.problem.checked import is_drawing
from amfem_dolfinx.start.conditions.cracks import connect
from amfem_dolfinx.start.conditions.near import DrawnCurves, drawn_curves
from amfem_dolfinx.start.findings.borders import census
from amfem_dolfinx.start.mesh_files import read_mesh
from amfem_dolfinx.start.serial_mesh import serial_mesh_of
from amfem_dolfinx.start.validity import check_cells, straighten

_CELLS = 10**7


def first_look(path: Path, folder: Path | None, comm: Comm, say: Callable[[str], None]) -> None:
    """Describe a file, begin its problem file, and draw it into `folder` if one is given.

    Collective.

    A drawing that bounds no body is refused only afterwards, since its picture shows the way out.
    """
    found = on_root(comm, lambda: _look(path))

    def tell() -> None:
        assert found is not None
        survey, scene, lines, refusal = found
        if folder is not None:
            try:
                with saving.writing(folder / "preview.png"):
                    png.draw(scene, folder / "preview.png")
                lines.append(f"Its picture is {folder / 'preview.png'}")
            except NoPictures as error:
                lines.append(str(error))
        for line in [*lines, _begin_problem(path, survey)]:
            say(line)
        if refusal:
            raise refusal

    with lock.locked([folder] if folder else [], comm):
        if folder:
            saving.writable(folder, comm, ["preview.png"])
        on_root(comm, tell)


def _look(path: Path) -> tuple[Contents, Scene, list[str], InputError | None]:
    """Read the file: what the starter needs, a picture, lines to print, and any refusal."""
    try:
        source = read_mesh(path, False, _CELLS, {})
    except InputError as error:
        if not is_drawing(path):
            raise
        with naming(path):
            layers, unit = _layers_as_drawn(path)
        survey = Contents("its layers together bound no body", list(layers), unit=unit)
        lines = [_listed("Layers", survey.layers), *_declared(unit)]
        return survey, layers_scene(layers, "as drawn"), lines, error
    with naming(path):
        if not source.generated:
            straighten(source)
        mesh = serial_mesh_of(source)
        if source.generated:
            check_cells(mesh, True, source.surfaces)
        summary = census(connect(mesh)[0])
    # A drawing's regions only repeat its layers.
    groups = [group for group in source.groups if group.dim == 1 or not is_drawing(path)]
    names = [[g.names[0] for g in groups if g.dim == dim] for dim in range(3)]
    places = _far_ends(drawn_curves(mesh, mesh.across == NONE, source))
    if is_drawing(path):
        survey = Contents(summary, names[1], names[1], names[2], places, source.unit)
        listed = {"Layers": names[1]}
    else:
        survey = Contents(summary, [], names[1] + names[0], names[2], places)
        listed = dict(zip(("Groups of nodes", "Groups of edges", "Regions"), names))
    lines = [f"Read: {summary}.", *(_listed(kind, own) for kind, own in listed.items() if own)]
    lines += [*_declared(source.unit), *(warning.line for warning in source.warnings)]
    return survey, groups_scene(mesh, source.points, groups, summary), lines, None


def _listed(kind: str, names: list[str]) -> str:
    return f"{kind}: {', '.join(names[:40])}{', ...' * (len(names) > 40)}"


def _declared(unit: tuple[str, float] | None) -> list[str]:
    if unit is None:
        return []
    offer = f" Nothing is converted: scale = {unit[1]:g} would give millimetres." * (unit[1] != 1)
    return [f"The drawing declares {unit[0]}.{offer}"]


def _layers_as_drawn(path: Path) -> tuple[dict[str, Array], tuple[str, float] | None]:
    """Return points along the curves of each layer, and the unit that the drawing declares."""
    from amfem_dolfinx.reading.dxf import document, drawn_strokes, outline_of
    from amfem_dolfinx.reading.dxf.strokes import table

    drawing = document.load(path)
    strokes, rows = drawn_strokes(drawing)[0], defaultdict(list)
    curves, s = table(strokes), np.linspace(0, 1, 17)
    points = curves(curves.curve[:, None], curves.interval @ [1 - s, s])
    if not np.ptp(points, axis=(0, 1)).max() > 1e-12 * abs(points).max():
        # Only dots: this refuses them.
        outline_of(drawing)
    for piece, stroke in enumerate(curves.curve.tolist()):
        rows[strokes[stroke].layers[0]].append(piece)
    return {layer: points[own] for layer, own in rows.items()}, document.declared_unit(drawing)


def _far_ends(curves: DrawnCurves) -> tuple[Array, Array]:
    """Pick a point well within the curve that lies furthest left, and likewise right."""
    lengths = norm(np.diff(curves.points, axis=1)).sum(axis=1)
    middles, totals = curves.points.mean(axis=1), np.bincount(curves.curve, lengths)
    centres = np.column_stack([np.bincount(curves.curve, lengths * x) / totals for x in middles.T])

    def within(curve: int) -> Array:
        points = curves.points[curves.curve == curve, 1:-1].reshape(-1, 2)
        offsets = points - centres[curve]
        straight = np.linalg.matrix_rank(offsets, 1e-6 * totals[curve]) < 2
        point = centres[curve] if straight else points[norm(offsets).argmin()]
        # The starter probes this point, so it must stay on the curve.
        return point.round(5 - int(np.log10(totals[curve])))

    return within(int(centres[:, 0].argmin())), within(int(centres[:, 0].argmax()))


def _begin_problem(path: Path, survey: Contents) -> str:
    """Write the starter beside the file, and say what became of it."""
    target = path.with_suffix(".toml")
    command = f"amfem {shlex.quote(str(target))}"
    if os.path.lexists(target):
        return f"{target} exists, and is left as it is. To solve it: {command}"
    try:
        with open(target, "x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(starter_text(path.name, survey))
    except OSError as error:
        raise InputError(
            f"{target}: cannot write it ({error.strerror}). Copy {path.name} to a folder of yours."
        ) from None
    return f"A problem file is begun in {target}. Give its supports and loads, then: {command}"
