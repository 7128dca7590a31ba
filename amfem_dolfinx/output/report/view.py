"""What the report's script is given of a result: its cells, and the places that are marked."""

import json
from dataclasses import asdict, astuple, dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Pair, norm, pair
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.pictures.scenes import box_round
from amfem_dolfinx.output.report.patches import Patch, patch_of, thinned
from amfem_dolfinx.output.text.axes import spelling
from amfem_dolfinx.output.text.headline import cause, criterion, peak_place, place, regions_differ
from amfem_dolfinx.problem.model import Zone
from amfem_dolfinx.quantities.peaks.criteria import measure
from amfem_dolfinx.quantities.peaks.governing import Governing
from amfem_dolfinx.quantities.peaks.hot_spots import HotSpot
from amfem_dolfinx.quantities.probes import flagged

#: Cells stay whole round so many of the first marks.
_CLOSE = 40


@dataclass(frozen=True)
class Mark:
    """A place that a row of a table leads to."""

    #: One of those in `_LEADS` of tables.py.
    kind: str
    name: str
    point: Pair
    #: How far round it a close look reaches.
    reach: float
    #: Its place as the tables print it.
    at: str = ""
    #: The stress, the displacement, the errors of the two, and the zone. None stands for infinity.
    reading: list[float | None] | None = None


@dataclass(frozen=True)
class View:
    """The data that the report's script explores, for one result."""

    marks: list[Mark]
    patches: list[Patch]
    #: The rest, as the script reads it.
    setting: dict[str, Any]

    def within(self, room: float) -> "View":
        """Thin the cells to at most so many bytes."""
        close = np.array([mark.point for mark in self.marks[:_CLOSE]])
        return replace(self, patches=thinned(self.patches, close, room))

    def to_json(self) -> str:
        """Write it as JSON that is safe inside a script element."""
        patches = [patch.to_json() for patch in self.patches]
        stored = {"marks": [*map(asdict, self.marks)], "patches": patches, "setting": self.setting}
        return json.dumps(stored, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")

    @staticmethod
    def from_json(text: str) -> "View":
        stored = json.loads(text)
        marks = [Mark(**mark) for mark in stored["marks"]]
        return View(marks, [*map(Patch.from_json, stored["patches"])], stored["setting"])


def _points(result: Answer) -> list[Mark]:
    """Mark the points that the tables name, with the very numbers that they print. Collective."""
    top, verdict, size = result.governing, result.verdict, result.fields.model.size
    owners: list[tuple[str, str, Any]] = [("governing", "governing", top)]
    if least := verdict.least:
        owner = verdict.stress if least.kind == "strength" else least
        owners.insert(least.point == top.point, ("safety", "safety factor", owner))
    owners += [("contact", name, own) for name, own in result.contacts.items() if own.point]
    owners += [("spot", f"hot spot {n}", spot) for n, spot in enumerate(result.hot_spots[:5], 1)]
    owners += [("probe", name, probe) for name, probe in result.probes.items()]
    owners += [("tip", tip.crack or "crack tip", tip) for tip in result.crack_tips]
    owners += [("moved", "largest displacement", result.max_displacement)]
    owners += [("need", f"need: {need.kind}".replace("_", " "), need) for need in verdict.needs]
    points = np.array([owner.point for _, _, owner in owners])
    found, marks = flagged(result.fields, points, result.singular_points, 1e-3), []
    discs = np.reshape([(*disc.point, disc.radius) for disc in result.exclusions], (-1, 3))
    for i, (kind, name, owner) in enumerate(owners):
        stress, error, zone = found.stress[i], found.stress_error[i], found.region[i]
        if peak := isinstance(owner, Governing | HotSpot):
            # On an interface, a peak belongs to one side.
            stress, zone = astuple(owner.stress), result.regions.index(owner.region)
            slope = 1 if kind == "spot" else measure(result.fields.model.zones[zone]).slope
            error = max(error, owner.error / slope)
        numbers = [*stress, *found.displacement[i], error, found.displacement_error[i], zone]
        reading = [float(number) if np.isfinite(number) else None for number in numbers]
        reach = np.clip(np.nan_to_num(5 * found.cell_size[i]), 1e-3 * size, 0.15 * size)
        # In or on a disc the cells are tiny, and the look must show what lies round it.
        if (radii := discs[norm(discs[:, :2] - owner.point) < 1.01 * discs[:, 2], 2]).size:
            reach = 4 * radii.max()
        elif kind == "need":
            reach = 0.2 * size
        if kind == "contact":
            reach = max(reach, 1.2 * norm(np.subtract(owner.zones, owner.point)).max(axis=1).min())
        at = (peak_place if peak or kind == "moved" else place)(owner.point, result)
        read = reading if zone >= 0 else None
        marks.append(Mark(kind, name, owner.point, float(reach), at, read))
    return marks


def _extents(result: Answer) -> list[Mark]:
    """Mark the extent of each path, load and support. Collective."""
    model, geometry, own = result.fields.model, result.fields.geometry, []
    for label, rows, sides in geometry.boundary():
        x = geometry.true_sides(rows, sides, np.linspace(0, 1, 3)).points
        edge = model.edges[label]
        own += [(part.name, box_round(x, 0)) for part in (*edge.parts, *edge.springs)]
    own += [(at.name, at.point[None]) for kind in (model.pins, model.spots) for at in kind]
    named = {("path", name): [*points] for name, points in model.paths.items()}
    for name, points in chain(*result.fields.comm.allgather(own)):
        named.setdefault(("edge", str(name)), []).extend(points)
    boxes = {key: box_round(np.array(points), 0) for key, points in named.items()}
    return [
        Mark(*key, pair(box.mean(axis=0)), max(0.7 * np.ptp(box, axis=0).max(), 0.02 * model.size))
        for key, box in boxes.items()
    ]


def _zone(zone: Zone, named: bool) -> dict[str, Any]:
    own = measure(zone)
    judged = {"strength": zone.limit.strength, "slope": own.slope, "capacity": own.capacity}
    judged["ofRange"] = zone.limit.of_range
    return {"name": zone.name if named else "", "angle": zone.law.angle, **judged}


def view_of(result: Answer, room: float) -> View:
    """Build the view, with at most `room` bytes of cells, which rank 0 alone gets. Collective."""
    fields, model = result.fields, result.fields.model
    discs = [
        Mark("disc", cause(disc, result), disc.point, 4 * disc.radius, place(disc.point, result))
        for disc in result.exclusions[:5]
    ]
    setting = {
        "cells": result.cells,
        "degree": result.options.degree,
        "spelling": spelling(model),
        "size": float(model.size),
        "criterion": [result.criterion, criterion(result)],
        "proportional": "no-safety-factor" not in result.warning_names,
        "zones": [_zone(zone, regions_differ(result)) for zone in model.zones],
        "discs": [[*disc.point, disc.radius] for disc in result.exclusions],
        "singular": [entry.point for entry in result.singular_points],
        "paths": [points.tolist() for points in model.paths.values()],
    }
    whole = View([*_points(result), *discs, *_extents(result)], [patch_of(fields)], setting)
    parts = fields.comm.gather(whole.within(room * len(fields.stress) / result.cells).patches)
    return replace(whole, patches=[patch for part in parts or () for patch in part])
