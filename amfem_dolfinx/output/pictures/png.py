"""Scenes as PNG files, by matplotlib. That needs no OpenGL, which is slow to start."""

import textwrap
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.output.pictures import scenes
from amfem_dolfinx.output.pictures.availability import require
from amfem_dolfinx.output.pictures.scenes import GREY, INK, Label, Scene
from amfem_dolfinx.output.text.summary import printable

DPI = 110
#: In pixels: the size of a letter of a label, and the gap between the label and its marker.
_LETTER, _GAP = np.array([10, 18]), 7
#: No picture has room for more.
_MOST_LABELS = 500
_SIDES = list(np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]]))


def new_figure(width: float, height: float) -> Any:
    """Make a matplotlib figure, in inches, that is tied to no window."""
    require("matplotlib")
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=DPI)


def plain(text: str, letters: int = 60) -> str:
    """Shorten each line of a user's text, and keep matplotlib from setting it as mathematics."""
    return "\n".join(printable(line)[:letters].replace("$", r"\$") for line in text.split("\n"))


def save(figure: Any, path: Path) -> None:
    """Write a figure as a PNG file that is marked as ours."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image, PngImagePlugin

    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        # A name may have letters that the font lacks.
        canvas.draw()
    # Without its alpha channel, a picture is smaller and sooner packed.
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    mark = PngImagePlugin.PngInfo()
    mark.add_text("Software", "amfem-dolfinx")
    image.save(path, "png", compress_level=2, dpi=(DPI, DPI), pnginfo=mark)


def _add_axes(axes: Any, scene: Scene, height: float) -> None:
    """Add coordinates, a grid to read them by, and the key."""
    from matplotlib.patches import Patch

    axes.set_position((0.1, 0.5 / height, 0.68 if scene.key else 0.88, 1 - 0.85 / height))
    # An offset would have to be added by hand to each coordinate that is read off.
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
    axes.locator_params(nbins="auto" if abs(scene.box).max() < 1e4 else 5)
    axes.tick_params(colors=INK, labelsize=9)
    axes.set(xlabel="x", ylabel="y", axisbelow="line")
    axes.grid(color=GREY, alpha=0.3, linewidth=0.5)
    axes.spines[:].set_color(GREY)
    if scene.key:
        colours = [Patch(color=colour) for _, colour in scene.key]
        names = [plain(name if len(name) <= 18 else name[:16] + "...") for name, _ in scene.key]
        style = {"frameon": False, "fontsize": 9, "handlelength": 1, "labelspacing": 0.3}
        axes.figure.legend(colours, names, loc="center left", bbox_to_anchor=(0.78, 0.5), **style)


def _add_frame(figure: Any, box: Array, room: Array) -> Any:
    """Frame the box with coordinates in `room`, in pixels, and return the transform to there.

    Axes of matplotlib's own would take longer than the whole body.
    """
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Affine2D

    scale = (np.ptp(room, axis=0) / np.ptp(box, axis=0)).min()
    place = Affine2D().translate(*-box.mean(axis=0)).scale(scale).translate(*room.mean(axis=0))
    (left, bottom), (right, top) = place.transform(box)
    strokes = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    style = {"color": INK, "fontsize": 9, "transform": None}
    for axis, (low, high) in enumerate(box.T):
        ticks = [tick for tick in scenes.round_ticks(low, high) if low <= tick <= high]
        crowded = scale * (high - low) < len(ticks) * (80, 30)[axis]
        for tick in ticks[:: 1 + crowded]:
            x, y = place.transform((tick, tick))
            ends = [(left, y), (left - 4, y)] if axis else [(x, bottom), (x, bottom - 4)]
            strokes += [(np.nan, np.nan), *ends]
            sides = {"ha": "right", "va": "center"} if axis else {"ha": "center", "va": "top"}
            figure.text(*np.subtract(ends[1], (2 * axis, 2)), f"{tick:.9g}", **sides, **style)
    figure.add_artist(Line2D(*np.transpose(strokes), color=GREY, lw=0.8, transform=None))
    return place


def _add_bar(figure: Any, ticks: Array, palette: Any, top: float) -> None:
    from matplotlib.collections import PolyCollection

    heights = top * np.linspace(0.08, 0.86, 129)
    bands = [[(0.87, a), (0.895, a), (0.895, b), (0.87, b)] for a, b in pairwise(heights)]
    colours = palette(np.linspace(0, 1, len(bands)))
    figure.add_artist(PolyCollection(bands, color=colours, lw=0, antialiased=False))
    for tick, height in zip(ticks, top * np.linspace(0.08, 0.86, len(ticks))):
        figure.text(0.9, height, f"{tick:.6g}", va="center", color=INK, fontsize=10)


def _free_sides(labels: list[Label], pixels: Array, room: Array) -> list[Array | None]:
    """Choose for each label the side that it wants, or else a free one, or else None.

    Those without a marker cannot move, so they choose first. Of the others, the last do.
    """
    marked = pixels[[bool(label.marker) for label in labels]]
    taken, sides = marked[:, None] + np.array([[-6], [6]]), list[Array | None]([None] * len(labels))
    named = [i for i, label in enumerate(labels) if label.text][::-1][:_MOST_LABELS]
    for i in sorted(named, key=lambda i: bool(labels[i].marker)):
        label, lines = labels[i], plain(labels[i].text).split("\n")
        size = np.array([max(map(len, lines)), len(lines)]) * _LETTER
        for away in (label.away.round(), *_SIDES * bool(label.marker)):
            centre = pixels[i] + away * (size / 2 + _GAP * bool(label.marker))
            box = np.array([centre - size / 2, centre + size / 2])
            inside = (room[0] <= box[0]).all() and (box[1] <= room[1]).all()
            overlaps = ((box[0] < taken[:, 1]) & (taken[:, 0] < box[1])).all(axis=1)
            if (inside and not overlaps.any()) or not label.marker:
                taken, sides[i] = np.concatenate([taken, box[None]]), away
                break
    return sides


def draw(scene: Scene | None, path: Path) -> None:
    """Write a scene as a PNG file. Ranks that have no scene do nothing."""
    if scene is None:
        return
    low, high = scene.box
    width, height = high - low
    inches = float(np.clip(6.3 * height / width, 2.6, 6.3))
    title = textwrap.wrap(scene.title[0], 80)
    figure = new_figure(8, inches + 0.6 + 0.22 * len(title))
    top = (inches + 0.6) / figure.get_figheight()
    style: dict[str, Any] = {"color": scene.title[1], "weight": "bold", "fontsize": 11}
    figure.text(0.01, 0.99, plain("\n".join(title), 80), va="top", **style)
    from matplotlib import colormaps, colors, patheffects
    from matplotlib.collections import PolyCollection, TriMesh
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Bbox, TransformedBbox
    from matplotlib.tri import Triangulation

    if scene.axes:
        axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        _add_axes(axes, scene, inches + 0.6)
        axes.apply_aspect()
        place = axes.transData
    else:
        room = DPI * np.array([[0.6, 0.3], [6.85, inches + 0.3]])
        axes, place = figure, _add_frame(figure, scene.box, room)
    within = {"transform": place, "clip_box": TransformedBbox(Bbox(scene.box), place)}
    for points, paint in scene.surfaces:
        x, faces = points.reshape(-1, 2), scenes.triangles(points)
        if isinstance(paint, str) or scene.ticks is None:
            flat = PolyCollection(list(x[faces]), color=paint, lw=0, antialiased=False, **within)
            axes.add_artist(flat)
            continue
        scale, palette = colors.Normalize(*scene.ticks[[0, -1]]), colormaps["viridis"]
        grid = Triangulation(x[:, 0], x[:, 1], faces)
        axes.add_artist(TriMesh(grid, array=paint.ravel(), cmap=palette, norm=scale, **within))
        _add_bar(figure, scene.ticks, palette, top)
    for points, colour, thickness in scene.lines:
        # One broken line draws far more quickly than many.
        joined = np.pad(points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        axes.add_artist(Line2D(*joined.T, color=colour, linewidth=thickness, **within))
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    # A halo hides no arrow, but is too little on a coloured field.
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
    backing: dict[str, Any] = {"path_effects": halo} if scene.ticks is None else {"bbox": box}
    pixels = place.transform(np.reshape([label.point for label in scene.labels], (-1, 2)))
    beside_bar = figure.bbox.get_points() * [1 if scene.ticks is None else 0.87, top]
    for label, at, away in zip(scene.labels, pixels, _free_sides(scene.labels, pixels, beside_bar)):
        style = {"color": label.colour, "transform": None}
        if label.marker:
            ring: dict[str, Any] = {"marker": label.marker, "mfc": "none", "mew": 1.8, "ms": 8}
            figure.add_artist(Line2D(at[:1], at[1:], **ring, **style, path_effects=halo))
        if away is not None:
            (ha, va), start = scenes.alignment(away), at + _GAP * away * bool(label.marker)
            figure.text(*start, plain(label.text), fontsize=11, ha=ha, va=va, **backing, **style)
    notes = "; ".join(map(plain, scene.notes))
    figure.text(0.99, 0.99 * top, notes, ha="right", va="top", color=INK, fontsize=11)
    save(figure, path)
