"""Scenes as PNG files, drawn with Pillow.

matplotlib would take as long to start and draw as a small part takes to solve, and OpenGL longer.
"""

import textwrap
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.output.pictures import raster, scenes
from amfem_dolfinx.output.pictures.availability import require
from amfem_dolfinx.output.pictures.scenes import GREY, INK, Label, Scene
from amfem_dolfinx.output.text.summary import printable

#: In pixels: the width of a picture, a line of text, the gap beside a marker, and a point.
_WIDTH, _LINE, _GAP, _POINT = 860, 22, 7, 1.5
#: The least height of a colour bar.
_BAR = 180
#: Pillow's lines are jagged, so they are drawn at this many times the size, and then reduced.
_FINE = 2
#: No picture has room for more.
_MOST_LABELS = 500
_SIDES = list(np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1], [0, -1]]))
#: Each marker as one line.
_MARKERS = {
    "o": 11 * scenes.CIRCLE,
    "s": 10 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]),
    "x": 9 * np.array([[-1, -1], [1, 1], [0, 0], [-1, 1], [1, -1]]),
}
_GRID = "#dcdfe3"
#: The colours of a field: viridis, by Smith and van der Walt (CC0), between nine of its own.
_STOPS = bytes.fromhex("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725")
_SHADES = np.column_stack(
    [np.interp(np.linspace(0, 8, 96), range(9), list(_STOPS[part::3])) for part in range(3)]
)


@cache
def _font(size: int, style: str = "") -> Any:
    """Load the font that comes with matplotlib. Pillow's own has few letters."""
    from PIL import ImageFont

    fonts = require("matplotlib") / "mpl-data" / "fonts" / "ttf"
    return ImageFont.truetype(fonts / f"DejaVuSans{style}.ttf", size)


def _plain(text: str) -> str:
    return "\n".join(printable(line)[:60] for line in text.split("\n"))


def _inside(scene: Scene, rulers: list[dict[float, str]], size: Array) -> Any:
    """Draw what is within a frame of this size, but for its texts."""
    from PIL import Image, ImageColor, ImageDraw

    # Surfaces are filled with numbers of colours: those of a field, then the flat ones.
    flat = ["white", *{paint for _, paint in scene.surfaces if isinstance(paint, str)}]
    shades = np.full(size[::-1], len(_SHADES), np.uint8)
    for points, paint in scene.surfaces:
        if isinstance(paint, str):
            values = np.full(points.shape[:2], len(_SHADES) + flat.index(paint) + 0.5)
        else:
            values = np.interp(paint, scene.ticks[[0, -1]], [0.5, len(_SHADES) - 0.5])
        corners = np.column_stack([_pixels(scene.box, size, points).reshape(-1, 2), values.ravel()])
        raster.fill(shades, corners[scenes.triangles(points)])
    image = Image.fromarray(shades)
    image.putpalette(np.array([*_SHADES, *map(ImageColor.getrgb, flat)], np.uint8).tobytes())
    image = image.convert("RGB").resize(tuple(_FINE * size), Image.Resampling.NEAREST)
    pen = ImageDraw.Draw(image)
    grid = [np.where(np.eye(2)[axis], x, scene.box) for axis in (0, 1) for x in rulers[axis]]
    for points, colour, width in [(np.array(grid), _GRID, 0.5)] * scene.grid + scene.lines:
        x = _pixels(scene.box, _FINE * size, points)
        seen = ((x.max(axis=1) >= 0) & (x.min(axis=1) <= _FINE * size)).all(axis=1)
        for line in x[seen].reshape(-1, 2 * x.shape[1]).tolist():
            pen.line(line, colour, round(_FINE * _POINT * width))
    for label in (label for label in scene.labels if label.marker):
        line = (_pixels(scene.box, _FINE * size, label.point) + _MARKERS[label.marker]).ravel()
        for colour, width in ("white", 8), (label.colour, 4):
            pen.line(line.tolist(), colour, width)
    return image.reduce(_FINE)


def _pixels(box: Array, size: Array, points: Array) -> Array:
    """Map points (..., 2) to pixels from the top left of a frame of this size round the box."""
    return (points - [box[0, 0], box[1, 1]]) * (size / np.ptp(box, axis=0) * [1, -1])


def _free_places(labels: list[Label], pixels: Array, sizes: Array, room: Array) -> dict[int, Array]:
    """Find the box (2, 2) of each label's text: on the side that it wants, or else on a free one.

    Those without a marker move only into the `room`, and choose first. Of the others, the last do.
    One that finds no place is left out.
    """
    marked = pixels[[bool(label.marker) for label in labels]]
    taken, boxes = marked[:, None] + np.array([[-6], [6]]), {}
    named = [i for i, label in enumerate(labels) if label.text][::-1][:_MOST_LABELS]
    for i in sorted(named, key=lambda i: bool(labels[i].marker)):
        label, half = labels[i], sizes[i] / 2
        for away in (label.away.round(), *_SIDES * bool(label.marker)):
            box = pixels[i] + away * [1, -1] * (half + _GAP * bool(label.marker)) + [-half, half]
            back = (box.clip(*room) - box).sum(axis=0)
            overlaps = ((box[0] < taken[:, 1]) & (taken[:, 0] < box[1])).all(axis=1)
            if not (label.marker and (back.any() or overlaps.any())):
                taken, boxes[i] = np.concatenate([taken, [box + back]]), box + back
                break
    return boxes


def _add_labels(pen: Any, scene: Scene, pixels: Array, room: Array) -> None:
    texts, font = [_plain(label.text) for label in scene.labels], _font(16)
    sizes = np.array([pen.textbbox((4, 4), text, font)[2:] for text in texts])
    for i, box in _free_places(scene.labels, pixels, sizes, room).items():
        # A halo hides no arrow, but is too little on a coloured field.
        if len(scene.ticks):
            pen.rectangle(box.ravel().tolist(), "white")
        halo, (x, y) = {"stroke_width": 2, "stroke_fill": "white"}, box[0].round()
        pen.text((x + 2, y), texts[i], scene.labels[i].colour, font, align="center", **halo)


def _add_rulers(pen: Any, scene: Scene, rulers: list[dict[float, str]], frame: Array) -> None:
    """Draw the frame (2, 2) with its coordinates, as many as fit, and the colour bar beside it."""
    ((left, top), (right, bottom)), font = frame.tolist(), _font(14)
    pen.rectangle([left - 1, top - 1, right, bottom], outline=GREY)
    pen.text(((left + right) / 2, bottom + 24), _plain(scene.names[0]), INK, font, "ma")
    pen.text((left, top - 6), _plain(scene.names[1]), INK, font, "ld")
    for axis, ruler in enumerate(rulers):
        last = np.inf
        for value, text in ruler.items():
            at = x, y = frame[0] + _pixels(scene.box, frame[1] - frame[0], np.full(2, value))
            if abs(at[axis] - last) > (_LINE if axis else font.getlength(text) + _LINE):
                last = at[axis]
                pen.line([left - 5, y, left - 1, y] if axis else [x, bottom, x, bottom + 4], GREY)
                place = (left - 8, y) if axis else (x, bottom + 6)
                pen.text(place, text, INK, font, "rm" if axis else "ma")
    if len(scene.ticks):
        top = min(top, bottom - _BAR)
        for shade, y in zip(_SHADES.astype(int), np.linspace(bottom, top, len(_SHADES), False)):
            pen.rectangle([right + 14, top, right + 34, y], tuple(shade))
        for tick, y in zip(scene.ticks, np.linspace(bottom, top, len(scene.ticks))):
            pen.text((right + 40, y), f"{tick:.6g}", INK, font, "lm")


def _picture(scene: Scene) -> Any:
    """Set the title, the notes, the frame and the key one below the other."""
    from PIL import Image, ImageDraw

    font, extent = _font(14), np.ptp(scene.box, axis=0)
    rulers = scene.rulers or [scenes.ruler(*ends) for ends in scene.box.T]
    title = textwrap.wrap(printable(scene.title[0]), 85)
    left = max([50, *(font.getlength(text) + 14 for text in rulers[1].values())])
    right, height = 115 if len(scene.ticks) else 30, 380 if scene.rulers else 690
    room = np.array([_WIDTH - left - right, height])
    size = np.ceil(room if scene.rulers else extent * (room / extent).min()).astype(int)
    # The colour bar of a flat body stands out above its frame.
    spare = _BAR * bool(len(scene.ticks)) - size[1]
    corner = np.array([left + (room[0] - size[0]) / 2, _LINE * len(title) + 34 + max(spare, 0)])
    frame = np.array([corner, corner + size]).astype(int)
    key, x, y = list[Any](), left, frame[1, 1] + 2.6 * _LINE
    for name, colour in scene.key:
        width = font.getlength(name := _plain(name)) + 45
        x, y = (x, y) if x + width < _WIDTH else (left, y + _LINE)
        key, x = [*key, (x, y, name, colour)], x + width
    image = Image.new("RGB", (_WIDTH, int(y + _LINE * (0.7 if key else -0.5))), "white")
    image.paste(_inside(scene, rulers, size), tuple(frame[0]))
    pen = ImageDraw.Draw(image)
    pen.text((8, 5), "\n".join(title), scene.title[1], _font(16, "-Bold"), spacing=6)
    notes = "; ".join(map(_plain, scene.notes))
    pen.text((_WIDTH - 8, _LINE * len(title) + 26), notes, INK, _font(16), "rd")
    for x, y, name, colour in key:
        pen.rectangle([x, y - 4, x + 18, y + 4], colour)
        pen.text((x + 25, y), name, INK, font, "lm")
    _add_rulers(pen, scene, rulers, frame)
    points = np.reshape([label.point for label in scene.labels], (-1, 2))
    end = frame[1, 0] + 12 if len(scene.ticks) else _WIDTH
    beside_bar = np.array([[0, _LINE * len(title)], [end, image.height]])
    _add_labels(pen, scene, frame[0] + _pixels(scene.box, size, points), beside_bar)
    return image


def _palette(shown: list[Scene]) -> Any:
    """Choose 256 colours for these scenes: those of a field, and the tints of each other one."""
    from PIL import Image, ImageColor

    names = [INK, GREY, _GRID]
    for scene in shown:
        names += [paint for _, paint in scene.surfaces if isinstance(paint, str)]
        names += [scene.title[1], *(colour for _, colour, _ in scene.lines)]
        names += [label.colour for label in scene.labels]
    inks = np.array([*map(ImageColor.getrgb, dict.fromkeys(names))])
    tints = np.vstack([255 - part * (255 - inks) for part in (1, 0.6, 0.3, 0.8, 0.45, 0.15)])
    # Pillow matches colours by six bits, and would take a very pale one for white.
    tints = tints[tints.min(axis=1) < 245]
    field = [_SHADES, 0.7 * _SHADES[::4], 0.4 * _SHADES[::4]] * bool(len(shown[0].ticks))
    image = Image.new("P", (1, 1))
    image.putpalette(np.vstack([[255] * 3, *field, tints])[:256].astype(np.uint8).tobytes())
    return image


def draw(scene: Scene | list[Scene] | None, path: Path) -> None:
    """Write a scene, or several one below the other, as a PNG file that is marked as ours.

    Ranks that have no scene do nothing. Raises NoPictures if the extra `plot` is not installed.
    """
    if not (shown := [scene] if isinstance(scene, Scene) else scene):
        return
    require("matplotlib")
    from PIL import Image, PngImagePlugin

    # With a palette, a file is a quarter of the size, and packed five times as fast.
    palette, mark = _palette(shown), PngImagePlugin.PngInfo()
    parts = [_picture(own).quantize(palette=palette, dither=Image.Dither.NONE) for own in shown]
    image = Image.fromarray(np.vstack(parts))
    image.putpalette(palette.getpalette())
    mark.add_text("Software", "amfem-dolfinx")
    image.save(path, compress_level=3, pnginfo=mark)
