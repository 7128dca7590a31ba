"""The text of a first problem file for a geometry or mesh, with its own names and coordinates."""

import json
import re
import textwrap
from dataclasses import dataclass, field

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.output.text.summary import printable

_MOST = 30


@dataclass(frozen=True)
class Contents:
    """What a geometry or mesh file holds."""

    #: The line on its bodies and holes, or why it has none.
    summary: str
    #: Of a drawing.
    layers: list[str] = field(default_factory=list)
    boundaries: list[str] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)
    #: A point on its leftmost curve, and one on its rightmost.
    places: tuple[Array, Array] | None = None
    #: The unit that a drawing declares: its name, and its length in millimetres.
    unit: tuple[str, float] | None = None


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(printable(name))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 96, initial_indent="# ", subsequent_indent="# ")


def _listed(names: list[str]) -> str:
    return ", ".join(map(_key, names[:_MOST])) + ", ..." * (len(names) > _MOST)


def starter_text(file: str, contents: Contents) -> str:
    """Write the problem file. Supports and loads are only comments, since we made them up."""
    # The adding of zero turns -0 into 0.
    left, right = (
        f"[{x + 0.0:.10g}, {y + 0.0:.10g}]" for x, y in contents.places or [(0, 0), (1, 0)]
    )
    lines = [
        *_comment(f"A problem for {file}: {contents.summary.rstrip('.')}."),
        "# Give the material, then a support and a load by removing the # before their lines.",
        "# Check with --preview. Use any consistent units, such as mm, N and MPa.",
        "",
        f"mesh = {_quoted(file)}",
    ]
    if contents.unit and contents.unit[1] != 1:
        lines += [
            f"# The drawing declares {contents.unit[0]}, and nothing is converted.",
            "# For mm and MPa, use the next line, and multiply the points below by it too:",
            f"# scale = {contents.unit[1]:g}",
        ]
    if contents.layers:
        lines += [
            "# Keep the layers that hold the part, and no border or centre lines:",
            f"# layers = {_quoted([printable(name) for name in contents.layers])}",
        ]
    lines += [
        'model = "plane_stress"                # a thin plate; or "plane_strain", "axisymmetric"',
        "thickness = 1",
        "material = { E = 210e3, nu = 0.3 }    # steel, in MPa",
        "",
        "# `near` picks the curve nearest to a point, which you can read off the preview's axes.",
        '# A condition such as where = "x == 0" picks edges too, alone or within that curve.',
    ]
    if contents.boundaries:
        kind, names = "layer" if contents.layers else "group", contents.boundaries
        lines += _comment(
            f"With neither, a table takes the {kind} of its name, "
            f"as [boundary.{_key(names[0])}] would: {_listed(names)}."
        )
    lines += [
        "",
        "# [boundary.support]",
        f"# near = {left}",
        "# fixed = true                        # or ux = 0, uy = 0, roller = true",
        "",
        "# [boundary.load]",
        f"# near = {right}",
        "# force = [1000, 0]                   # a total; or traction = [10, 0], pressure = 10",
        "",
        "# [probes]                            # points at which to read the results",
        f"# a = {right}",
    ]
    if len(contents.regions) > 1:
        lines += [
            "",
            *_comment(f"A region may have its own material: {_listed(contents.regions)}."),
            f"# [region.{_key(contents.regions[-1])}]",
            "# E = 70e3",
        ]
    return "\n".join(lines) + "\n"
