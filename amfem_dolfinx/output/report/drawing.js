// One picture of a view on the canvas. The field is filled in pixel by pixel, which needs no WebGL.

const INK = "#1c2430", GREY = "#8a94a3", VIOLET = "#b01fb2", GREEN = "#1d7a46", RED = "#d6221b";
const SIDE_STYLES = [["rgba(10,14,20,.45)", 0.6], [INK, 1.2], ["#1f6fb2", 3.5], ["#e8590c", 3.5]];
const MARK_COLOURS = { safety: RED, governing: RED, spot: RED, probe: GREEN, tip: VIOLET, need: "#8a5300" };
// In pixels. A narrow canvas has its colour bar below the body, and a wide one beside it.
const WIDE = { left: 50, top: 22, right: 72, bottom: 22 }, NARROW = { left: 42, top: 6, right: 2, bottom: 74 };
const marginOf = (canvas) => (canvas.clientWidth < 480 ? NARROW : WIDE);
// More would hide the body. The others appear on a closer look.
const MOST_MARKS = 300;
const FONT = "12px system-ui, sans-serif";

// Viridis, by Smith and van der Walt (CC0), as pixels.
const PALETTE = (() => {
  const stops = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
    [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]];
  const bytes = new Uint8ClampedArray(4 * 256).map((_, n) => {
    const at = (n >> 2) / 32, stop = Math.floor(at), part = n & 3;
    return part === 3 ? 255 : stops[stop][part] + (at - stop) * (stops[stop + 1][part] - stops[stop][part]);
  });
  return new Uint32Array(bytes.buffer);
})();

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
    holds: (px, py) => Math.abs(px - x0) <= width / 2 && Math.abs(py - y0) <= height / 2,
  };
}

// A triangle whose corners a, b and c index pixel places and shades from 0 to 255.
function fill(pixels, width, height, xs, ys, shades, a, b, c) {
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
        pixels[j * width + i] = PALETTE[Math.max(0, Math.min(255, shades[a] + r * rise + s * climb)) | 0];
      }
    }
  }
}

// Fill the cells in sight, and return their sides as paths: by kind, and last the undeformed outline.
function paintCells(context, lens, ratio, { view, field, range, warp, mesh, camera }) {
  const width = Math.round(lens.width * ratio), height = Math.round(lens.height * ratio);
  const image = context.createImageData(width, height), pixels = new Uint32Array(image.data.buffer);
  const paths = Array.from({ length: 5 }, () => new Path2D()), v = new Float64Array(ZONE + 1);
  const [xs, ys, shades] = [0, 1, 2].map(() => new Float64Array(lattice(32).points.length));
  const left = lens.x(lens.margin.left), top = lens.y(lens.margin.top), zoom = camera.scale * ratio;
  const shade = () => (256 * (field.value(v) - range[0])) / (range[1] - range[0]);
  for (const cell of view.cells) {
    const box = cell.box, size = sizeOf(cell) * zoom, slack = 0.1 * size;
    const [x0, x1] = [(box[0] - left) * zoom, (box[2] - left) * zoom];
    const [y0, y1] = [(top - box[3]) * zoom, (top - box[1]) * zoom];
    for (let side = 0; warp && side < 3; side++) {
      if (!((cell.sides >> (2 * side)) & 3)) continue;
      lattice(cell.degree).sides[side].forEach((k, n) => paths[4][n ? "lineTo" : "moveTo"](
        lens.px(cell.x + cell.values[k * COLUMNS + X]), lens.py(cell.y + cell.values[k * COLUMNS + Y])));
    }
    if (x1 < -slack || y1 < -slack || x0 > width + slack || y0 > height + slack) continue;
    if (!cell.degree) {
      combine(cell, [1], v);
      xs.set([x0, x1, x0, x1]);
      ys.set([y0, y0, y1, y1]);
      shades.fill(shade(), 0, 4);
      fill(pixels, width, height, xs, ys, shades, 0, 1, 2);
      fill(pixels, width, height, xs, ys, shades, 3, 1, 2);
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
      fill(pixels, width, height, xs, ys, shades, triangles[t], triangles[t + 1], triangles[t + 2]);
    }
    sides.forEach((nodes, side) => {
      const kind = (cell.sides >> (2 * side)) & 3;
      if (!kind && !(mesh && size > 2)) return;
      nodes.forEach((k, n) => paths[kind][n ? "lineTo" : "moveTo"](
        lens.margin.left + xs[k] / ratio, lens.margin.top + ys[k] / ratio));
    });
  }
  context.putImageData(image, Math.round(lens.margin.left * ratio), Math.round(lens.margin.top * ratio));
  return paths;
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

function markPixel(mark, lens, warp) {
  const [ux, uy] = mark.values ? [mark.values[UX], mark.values[UY]] : [0, 0];
  return [lens.px(mark.point[0] + warp * ux), lens.py(mark.point[1] + warp * uy)];
}

// Each label takes the first free side of its mark. One that finds none waits for a closer look.
function drawMarks(context, lens, { view, warp, chosen }) {
  const shown = [chosen, ...view.marks.filter((mark) => mark !== chosen && MARK_COLOURS[mark.kind])]
    .filter(Boolean).map((mark) => [mark, ...markPixel(mark, lens, warp)])
    .filter(([, x, y]) => lens.holds(x, y)).slice(0, MOST_MARKS)
    .filter(([, x, y], i, all) => !all.slice(0, i).some(([, a, b]) => Math.hypot(x - a, y - b) < 1));
  const taken = shown.map(([, x, y]) => [x - 6, y - 6, 12, 12]);
  const free = ([x, y, w, h]) => lens.holds(x, y) && lens.holds(x + w, y + h) &&
    taken.every(([a, b, c, d]) => x >= a + c || a >= x + w || y >= b + d || b >= y + h);
  for (const [mark, x, y] of shown) {
    const colour = MARK_COLOURS[mark.kind] || INK, radius = ["safety", "governing"].includes(mark.kind) ? 6 : 4;
    stroke(context, circle(x, y, radius), "#fff", 4);
    stroke(context, circle(x, y, radius), colour, 2);
    const name = mark.kind === "spot" && mark !== chosen ? mark.name.split(" ").pop() : mark.name;
    const text = name.length > 24 ? `${name.slice(0, 22)}…` : name;
    const w = context.measureText(text).width + 6, h = 16;
    const box = [[7, -7 - h], [7, 7], [-7 - w, -7 - h], [-7 - w, 7], [9, -h / 2], [-9 - w, -h / 2]]
      .map(([dx, dy]) => [x + dx, y + dy, w, h]).find(free);
    if (!box) continue;
    taken.push(box);
    context.fillStyle = "rgba(255,255,255,.88)";
    context.fillRect(...box);
    context.fillStyle = colour;
    context.fillText(text, box[0] + 3, box[1] + h / 2 + 1);
  }
}

function drawScales(context, lens, { field, range, warp }) {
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
  // The bar's box, and its ends at the low and at the high value.
  const bar = below ? [left, bottom + 42, lens.width, 12] : [right + 8, top, 12, lens.height];
  const ends = below ? [left, 0, right, 0] : [0, bottom, 0, top];
  for (const value of ticksIn(...range, below ? across : 8)) {
    const part = (value - range[0]) / (range[1] - range[0]);
    const [x, y] = below ? [left + part * lens.width, bottom + 54] : [right + 20, bottom - part * lens.height];
    marks.rect(x, y, below ? 0 : 3, below ? 3 : 0);
    if (below) label(plain(value), x, y + 12, 0.5, room);
    else label(plain(value), x + 5, y, 0, WIDE.right - 26);
  }
  stroke(context, marks, GREY, 1);
  const line = below ? bottom + 33 : top / 2;
  label(field.name, edge - 2, line, 1);
  if (warp) label(`deformation × ${plain(warp)}`, left, line, 0);
  const bytes = new Uint8Array(PALETTE.buffer), ramp = context.createLinearGradient(...ends);
  for (let n = 0; n < 256; n += 15) ramp.addColorStop(n / 255, `rgb(${bytes.subarray(4 * n, 4 * n + 3)})`);
  context.fillStyle = ramp;
  context.fillRect(...bar);
}

function draw(canvas, state) {
  const ratio = Math.min(window.devicePixelRatio || 1, 2), lens = lensOf(canvas, state.camera);
  if (lens.width < 1 || lens.height < 1) return;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const context = canvas.getContext("2d"), paths = paintCells(context, lens, ratio, state);
  context.scale(ratio, ratio);
  Object.assign(context, { font: FONT, textBaseline: "middle" });
  context.save();
  context.rect(lens.margin.left, lens.margin.top, lens.width, lens.height);
  context.clip();
  stroke(context, paths[4], GREY, 1);
  SIDE_STYLES.forEach((style, kind) => stroke(context, paths[kind], ...style));
  for (const [x, y, radius] of state.warp ? [] : state.view.discs) {
    stroke(context, circle(lens.px(x), lens.py(y), radius * state.camera.scale), VIOLET, 1.5);
  }
  for (const points of state.warp ? [] : state.view.paths) {
    const path = new Path2D();
    points.forEach(([x, y]) => path.lineTo(lens.px(x), lens.py(y)));
    stroke(context, path, "#fff", 3);
    stroke(context, path, GREEN, 1.5);
  }
  drawMarks(context, lens, state);
  context.restore();
  drawScales(context, lens, state);
}
