// One picture of a view on the canvas. The field is filled in pixel by pixel, which needs no WebGL.

const INK = "#1c2430", GREY = "#8a94a3", VIOLET = "#b01fb2", GREEN = "#1d7a46", RED = "#d6221b", PINK = "#f0389b";
// By `sideKind`: the colour, the width, and the name in the key.
const SIDE_STYLES = [["rgba(10,14,20,.45)", 0.6], [INK, 1.2], ["#1f6fb2", 3.5, "held"], ["#e8590c", 3.5, "loaded"],
  [PINK, 4.5, "contact"], ["transparent", 1]];
const MARK_COLOURS = { safety: RED, governing: RED, spot: RED, probe: GREEN, tip: VIOLET, need: "#8a5300", contact: PINK };
const BY_FINGER = matchMedia("(pointer: coarse)");
// In pixels. A narrow canvas has its colour bar below the body, and a wide one beside it.
const WIDE = { left: 50, top: 22, right: 72, bottom: 22 }, NARROW = { left: 42, top: 6, right: 2, bottom: 74 };
const marginOf = (canvas) => (canvas.clientWidth < 480 ? NARROW : WIDE);
const ARROW = 18;
// More would hide the body. The others appear on a closer look.
const MOST_MARKS = 300;
const FONT = "12px system-ui, sans-serif";

// Pixels for shades from -256 to 511. Those of the colour bar, 0 to 255, are viridis, by Smith and
// van der Walt (CC0). Below it they are pale blue, and above it red.
const PALETTE = (() => {
  const viridis = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
    [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]];
  const ramps = [[[222, 232, 255], [140, 165, 250]], viridis, [[240, 60, 40], [110, 0, 20]]];
  const bytes = new Uint8ClampedArray(4 * 768).map((_, n) => {
    const stops = ramps[n >> 10], at = (((n >> 2) & 255) / 256) * (stops.length - 1), stop = Math.floor(at), part = n & 3;
    return part === 3 ? 255 : stops[stop][part] + (at - stop) * (stops[stop + 1][part] - stops[stop][part]);
  });
  return new Uint32Array(bytes.buffer);
})();
const colourOf = (shade) => `rgb(${new Uint8Array(PALETTE.buffer, 4 * (shade + 256), 3)})`;

// The part of the canvas that shows the body, and the maps between its pixels and the plane.
function lensOf(canvas, camera) {
  const margin = marginOf(canvas), width = canvas.clientWidth - margin.left - margin.right;
  const height = canvas.clientHeight - margin.top - margin.bottom;
  const x0 = margin.left + width / 2, y0 = margin.top + height / 2;
  return {
    margin,
    width,
    height,
    px: (x) => x0 + (x - camera.x) * camera.scale,
    py: (y) => y0 - (y - camera.y) * camera.scale,
    x: (px) => camera.x + (px - x0) / camera.scale,
    y: (py) => camera.y - (py - y0) / camera.scale,
    holds: (px, py, slack = 0) => Math.abs(px - x0) <= width / 2 + slack && Math.abs(py - y0) <= height / 2 + slack,
  };
}

// A triangle whose corners a, b and c index pixel places and shades.
function fill({ pixels, width, height, least, most }, xs, ys, shades, a, b, c) {
  const ax = xs[a], ay = ys[a], bx = xs[b] - ax, by = ys[b] - ay, cx = xs[c] - ax, cy = ys[c] - ay;
  const det = bx * cy - by * cx, rise = shades[b] - shades[a], climb = shades[c] - shades[a];
  const left = Math.max(0, Math.floor(ax + Math.min(0, bx, cx)));
  const right = Math.min(width - 1, ax + Math.max(0, bx, cx));
  const bottom = Math.min(height - 1, ay + Math.max(0, by, cy));
  // Neighbours are divided differently, and a little overlap closes the slits between them.
  const slack = -Math.min(0.6 * (Math.abs(bx) + Math.abs(by) + Math.abs(cx) + Math.abs(cy)) / Math.abs(4 * det), 0.3);
  for (let j = Math.max(0, Math.floor(ay + Math.min(0, by, cy))); j <= bottom; j++) {
    for (let i = left; i <= right; i++) {
      const dx = i + 0.5 - ax, dy = j + 0.5 - ay;
      const r = (dx * cy - dy * cx) / det, s = (bx * dy - by * dx) / det;
      if (r >= slack && s >= slack && 1 - r - s >= slack) {
        pixels[j * width + i] = PALETTE[(256 + Math.max(least, Math.min(most, shades[a] + r * rise + s * climb))) | 0];
      }
    }
  }
}

// Fill the cells in sight, and return their sides as paths: the undeformed outline, then by kind.
function paintCells(context, lens, ratio, { view, field, range, warp, mesh, camera }) {
  const width = Math.round(lens.width * ratio), height = Math.round(lens.height * ratio);
  const image = context.createImageData(width, height), pixels = new Uint32Array(image.data.buffer);
  // Colours pass an end of the bar only if the bar shows that they do.
  const target = { pixels, width, height, least: range[2] ? -256 : 0, most: range[3] ? 511 : 255 };
  const paths = SIDE_STYLES.map(() => new Path2D()), unloaded = new Path2D(), v = new Float64Array(ZONE + 1);
  const [xs, ys, shades] = [0, 1, 2].map(() => new Float64Array(lattice(32).points.length));
  const left = lens.x(lens.margin.left), top = lens.y(lens.margin.top), zoom = camera.scale * ratio;
  const shade = () => (256 * (field.value(v) - range[0])) / (range[1] - range[0]);
  for (const cell of view.cells) {
    const box = cell.box, size = sizeOf(box) * zoom, slack = 0.1 * size;
    const [x0, x1] = [(box[0] - left) * zoom, (box[2] - left) * zoom];
    const [y0, y1] = [(top - box[3]) * zoom, (top - box[1]) * zoom];
    for (let side = 0; warp && side < 3; side++) {
      if (!sideKind(cell, side)) continue;
      lattice(cell.degree).sides[side].forEach((k, n) => unloaded[n ? "lineTo" : "moveTo"](
        lens.px(cell.x + cell.values[k * COLUMNS + X]), lens.py(cell.y + cell.values[k * COLUMNS + Y])));
    }
    if (x1 < -slack || y1 < -slack || x0 > width + slack || y0 > height + slack) continue;
    if (!cell.degree) {
      combine(cell, [1], v);
      xs.set([x0, x1, x0, x1]);
      ys.set([y0, y0, y1, y1]);
      shades.fill(shade(), 0, 4);
      fill(target, xs, ys, shades, 0, 1, 2);
      fill(target, xs, ys, shades, 3, 1, 2);
      continue;
    }
    const divisions = Math.max(1, Math.min(32, Math.ceil(size / (4 * ratio))));
    const { triangles, sides } = lattice(divisions);
    weightsOn(cell.degree, divisions).forEach((weights, k) => {
      combine(cell, weights, v);
      xs[k] = (cell.x - left + v[X] + warp * v[UX]) * zoom;
      ys[k] = (top - cell.y - v[Y] - warp * v[UY]) * zoom;
      shades[k] = shade();
    });
    for (let t = 0; t < triangles.length; t += 3) {
      fill(target, xs, ys, shades, triangles[t], triangles[t + 1], triangles[t + 2]);
    }
    sides.forEach((nodes, side) => {
      const kind = sideKind(cell, side);
      if (!kind && !(mesh && size > 2)) return;
      nodes.forEach((k, n) => paths[kind][n ? "lineTo" : "moveTo"](
        lens.margin.left + xs[k] / ratio, lens.margin.top + ys[k] / ratio));
    });
  }
  context.putImageData(image, Math.round(lens.margin.left * ratio), Math.round(lens.margin.top * ratio));
  return [unloaded, ...paths];
}

function stroke(context, path, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: "round" });
  context.stroke(path);
}

function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

// Where a mark or a disc lies at this scale of the deformation.
function placeOf(mark, { view, warp }) {
  if (!warp) return mark.point;
  mark.moved ??= movedNear(view, ...mark.point, 0);
  return mark.point.map((own, c) => own + warp * mark.moved[c]);
}

function markPixel(mark, lens, state) {
  const [x, y] = placeOf(mark, state);
  return [lens.px(x), lens.py(y)];
}

// A line as the material carries it along. It is broken where there is none, and where a crack opens.
function carried(line, points, lens, { view, warp }) {
  const path = new Path2D();
  (line.read ??= readAlong(view, points())).forEach((v, n, all) => {
    const step = (a, b) => Math.hypot(v[a] - all[n - 1][a], v[b] - all[n - 1][b]);
    if (v) path[all[n - 1] && warp * step(UX, UY) < 5 * step(X, Y) ? "lineTo" : "moveTo"](
      lens.px(v[X] + warp * v[UX]), lens.py(v[Y] + warp * v[UY]));
  });
  return path;
}

function drawAxis(context, lens) {
  const axis = new Path2D(`M${lens.px(0)} ${lens.margin.top}v${lens.height}`);
  stroke(context, axis, "#fff", 2);
  context.setLineDash([22, 5, 2, 5]);
  stroke(context, axis, INK, 1.2);
  context.setLineDash([]);
}

function drawDiscs(context, lens, state) {
  for (const disc of state.view.discs) {
    const [x, y] = markPixel(disc, lens, state), radius = disc.radius * state.camera.scale;
    const rim = () => Array.from({ length: 97 }, (_, n) => [Math.cos, Math.sin].map(
      (along, c) => disc.point[c] + disc.radius * along(((n + 0.5) * Math.PI) / 48)));
    // No change of shape shows in a small one.
    const exact = state.warp && radius > 10 && lens.holds(x, y, 3 * radius);
    stroke(context, exact ? carried(disc, rim, lens, state) : circle(x, y, radius), VIOLET, 1.5);
  }
}

function drawPaths(context, lens, state) {
  for (const line of state.view.paths) {
    const count = Math.ceil(200 / line.length);
    const divided = () => line.flatMap((point, i) => (i ? Array.from({ length: count }, (_, n) =>
      point.map((end, c) => end + (line[i - 1][c] - end) * (1 - (n + 1) / count))) : [point]));
    const path = state.warp ? carried(line, divided, lens, state) : new Path2D();
    if (!state.warp) line.forEach(([x, y]) => path.lineTo(lens.px(x), lens.py(y)));
    stroke(context, path, "#fff", 3);
    stroke(context, path, GREEN, 1.5);
  }
}

// Each label takes the first free side of its mark. One that finds none waits for a closer look.
function drawMarks(context, lens, state) {
  const { view, chosen } = state, small = BY_FINGER.matches ? 8 : 4, gap = small + 3;
  const shown = [chosen, ...view.marks.filter((mark) => mark !== chosen && MARK_COLOURS[mark.kind])]
    .filter(Boolean).map((mark) => [mark, ...markPixel(mark, lens, state)])
    .filter(([, x, y]) => lens.holds(x, y)).slice(0, MOST_MARKS)
    .filter(([mark, x, y], i, all) => !all.slice(0, i).some(([other, a, b]) =>
      Math.hypot(x - a, y - b) < 1 && MARK_COLOURS[mark.kind] === MARK_COLOURS[other.kind]));
  const taken = shown.map(([, x, y]) => [x - gap + 1, y - gap + 1, 2 * gap - 2, 2 * gap - 2]);
  const free = ([x, y, w, h]) => lens.holds(x, y) && lens.holds(x + w, y + h) &&
    taken.every(([a, b, c, d]) => x >= a + c || a >= x + w || y >= b + d || b >= y + h);
  for (const [mark, x, y] of shown) {
    const colour = MARK_COLOURS[mark.kind] || INK, radius = small + 2 * ["safety", "governing"].includes(mark.kind);
    stroke(context, circle(x, y, radius), "#fff", 4);
    stroke(context, circle(x, y, radius), colour, 2);
    const name = (mark !== chosen && { spot: mark.name.split(" ").pop(), contact: "largest pressure" }[mark.kind]) || mark.name;
    const text = name.length > 24 ? `${name.slice(0, 22)}…` : name;
    const w = context.measureText(text).width + 6, h = 16;
    const box = [[gap, -gap - h], [gap, gap], [-gap - w, -gap - h], [-gap - w, gap], [gap + 2, -h / 2], [-gap - 2 - w, -h / 2]]
      .map(([dx, dy]) => [x + dx, y + dy, w, h]).find(free);
    if (!box || !text) continue;
    taken.push(box);
    context.fillStyle = "rgba(255,255,255,.88)";
    context.fillRect(...box);
    context.fillStyle = colour;
    context.fillText(text, box[0] + 3, box[1] + h / 2 + 1);
  }
}

function drawScales(context, lens, { view, field, range, warp }) {
  const { left, top } = lens.margin, right = left + lens.width, bottom = top + lens.height;
  const marks = new Path2D(), below = lens.margin === NARROW, edge = right + lens.margin.right;
  const label = (text, x, y, align, room = Infinity) => {
    const width = Math.min(context.measureText(text).width, room);
    context.textAlign = "left";
    context.fillText(text, Math.min(x - align * width, edge - width), y, width);
  };
  context.fillStyle = INK;
  marks.rect(left, top, lens.width, lens.height);
  // Five leave at least two round numbers.
  const across = Math.max(lens.width / 80, 5), room = lens.width / across - 4;
  for (const x of ticksIn(lens.x(left), lens.x(right), across)) {
    marks.rect(lens.px(x), bottom, 0, 4);
    label(plain(x), lens.px(x), bottom + 13, 0.5, room);
  }
  for (const y of ticksIn(lens.y(bottom), lens.y(top), Math.max(lens.height / 50, 5))) {
    marks.rect(left - 4, lens.py(y), 4, 0);
    label(plain(y), left - 6, Math.max(lens.py(y), 6), 1, left - 7);
  }
  // From a part of the bar's length, and pixels across it, to the canvas. An end that values pass has an arrow.
  const length = below ? lens.width : lens.height, [start, stop] = [range[2] * ARROW, length - range[3] * ARROW];
  const onBar = (part, aside) => {
    const along = start + part * (stop - start);
    return below ? [left + along, bottom + 42 + aside] : [right + 8 + aside, bottom - along];
  };
  const ticks = field.ticks ?? ticksIn(range[0], range[1], below ? across : 8).map((value) => [value, plain(value)]);
  for (const [value, text] of ticks) {
    const [x, y] = onBar((value - range[0]) / (range[1] - range[0]), 12);
    marks.rect(x, y, below ? 0 : 3, below ? 3 : 0);
    if (below) label(text, x, y + 12, 0.5, room);
    else label(text, x + 5, y, 0, WIDE.right - 26);
  }
  stroke(context, marks, GREY, 1);
  const line = below ? bottom + 33 : top / 2;
  label(field.name, edge - 2, line, 1);
  if (warp) label(`deformation × ${plain(warp)}`, left, line, 0);
  if (view.revolved) {
    label("r", right - 5, bottom - 9, 1);
    label("z", left + 5, top + 9, 0);
  }
  const paint = (style, ...corners) => {
    context.fillStyle = style;
    context.fill(new Path2D(`M${corners.map((corner) => onBar(...corner)).join("L")}Z`));
  };
  const ramp = context.createLinearGradient(...onBar(0, 0), ...onBar(1, 0)), tip = ARROW / (stop - start);
  for (let n = 0; n < 256; n += 15) ramp.addColorStop(n / 255, colourOf(n));
  paint(ramp, [0, 0], [1, 0], [1, 12], [0, 12]);
  if (range[2]) paint(colourOf(-1), [0, 0], [-tip, 6], [0, 12]);
  if (range[3]) paint(colourOf(256), [1, 0], [1 + tip, 6], [1, 12]);
}

function draw(canvas, state) {
  const ratio = Math.min(window.devicePixelRatio || 1, 2), lens = lensOf(canvas, state.camera);
  if (lens.width < 1 || lens.height < 1) return;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const context = canvas.getContext("2d"), [unloaded, ...paths] = paintCells(context, lens, ratio, state);
  context.scale(ratio, ratio);
  Object.assign(context, { font: FONT, textBaseline: "middle" });
  context.save();
  context.rect(lens.margin.left, lens.margin.top, lens.width, lens.height);
  context.clip();
  stroke(context, unloaded, GREY, 1);
  SIDE_STYLES.forEach(([colour, width], kind) => stroke(context, paths[kind], colour, width));
  if (state.view.revolved) drawAxis(context, lens);
  drawDiscs(context, lens, state);
  drawPaths(context, lens, state);
  drawMarks(context, lens, state);
  context.restore();
  drawScales(context, lens, state);
}
