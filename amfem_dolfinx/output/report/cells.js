// The cells of a view, as patches.py packs them, and their polynomials at any point.

// The columns of a cell's values, then those that `readAt` adds from its facts.
const [X, Y, SXX, SYY, SXY, SZZ, UX, UY, STRESS_ERROR, MOVED_ERROR, ZONE] = Array(11).keys();
const COLUMNS = 8;

function decoded(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function remembered(work) {
  const known = new Map();
  return (a, b = 0) => {
    const key = 1000 * a + b;
    if (!known.has(key)) known.set(key, work(a, b));
    return known.get(key);
  };
}

// Equally spaced points of the reference triangle, the small triangles between them, and its sides.
const lattice = remembered((n) => {
  const index = (i, j) => j * (n + 1) - (j * (j - 1)) / 2 + i;
  const points = [], triangles = [], sides = [[], [], []];
  for (let j = 0; j <= n; j++) {
    for (let i = 0; i + j <= n; i++) {
      points.push([i / n, j / n]);
      if (i + j < n) triangles.push(index(i, j), index(i + 1, j), index(i, j + 1));
      if (i + j < n - 1) triangles.push(index(i + 1, j), index(i + 1, j + 1), index(i, j + 1));
    }
    [index(n - j, j), index(0, j), index(j, 0)].forEach((node, side) => sides[side].push(node));
  }
  return { points, triangles, sides };
});

// The Lagrange polynomials of the lattice at one reference point.
function weightsAt(n, r, s) {
  const [a, b, c] = [r, s, 1 - r - s].map((z) => {
    const products = [1];
    for (let i = 0; i < n; i++) products.push((products[i] * (n * z - i)) / (i + 1));
    return products;
  });
  const weights = [];
  for (let j = 0; j <= n; j++) {
    for (let i = 0; i + j <= n; i++) weights.push(a[i] * b[j] * c[n - i - j]);
  }
  return Float64Array.from(weights);
}

const weightsOn = remembered((n, m) => lattice(m).points.map(([r, s]) => weightsAt(n, r, s)));

function combine(cell, weights, into = new Float64Array(ZONE + 1)) {
  const values = cell.values;
  for (let column = 0; column < COLUMNS; column++) {
    let sum = 0;
    for (let k = 0; k < weights.length; k++) sum += weights[k] * values[k * COLUMNS + column];
    into[column] = sum;
  }
  into[STRESS_ERROR] = cell.stressError;
  into[MOVED_ERROR] = cell.movedError;
  into[ZONE] = cell.zone;
  return into;
}

// Squares come first, since whole cells are drawn over them.
function unpacked(patches) {
  return [...patches].sort((a, b) => a.degree - b.degree).flatMap((patch) => {
    const origins = decoded(patch.origins, Float64Array), facts = decoded(patch.facts, Float32Array);
    const values = decoded(patch.values, Float32Array), each = (2 * values.length) / origins.length;
    return Array.from({ length: origins.length / 2 }, (_, i) => ({
      degree: patch.degree,
      x: origins[2 * i],
      y: origins[2 * i + 1],
      values: values.subarray(i * each, (i + 1) * each),
      zone: facts[4 * i],
      sides: facts[4 * i + 1],
      stressError: facts[4 * i + 2],
      movedError: facts[4 * i + 3],
      box: null,
      rest: null,
    }));
  });
}

// Free, held, loaded, in contact or on the axis, from 1 on; 0 within the body. See SIDES of patches.py.
const sideKind = ({ sides }, side) => ((sides >> (2 * side)) & 3) + 4 * ((sides >> (2 * side + 6)) & 3);

// Give each cell its box at this scale of the deformation, and return the box of all.
// The box of the unloaded cell is kept as `rest`.
function setBoxes(cells, warp) {
  const all = [Infinity, Infinity, -Infinity, -Infinity];
  const widen = (box, x, y) => {
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x);
    box[3] = Math.max(box[3], y);
  };
  for (const cell of cells) {
    const v = cell.values, box = (cell.box = [Infinity, Infinity, -Infinity, -Infinity]);
    for (let k = 0; k < v.length; k += COLUMNS) {
      widen(box, cell.x + v[k + X] + warp * v[k + UX], cell.y + v[k + Y] + warp * v[k + UY]);
    }
    if (!cell.degree) widen(box, cell.x + warp * v[UX], cell.y + warp * v[UY]);
    if (!warp) cell.rest = box;
    widen(all, box[0], box[1]);
    widen(all, box[2], box[3]);
  }
  return all;
}

const sizeOf = (box) => Math.max(box[2] - box[0], box[3] - box[1]);

// The cell's values at a place, by Newton's method, and how far outside the cell that lies.
function inverted(cell, x, y, warp) {
  const at = (r, s) => combine(cell, weightsAt(cell.degree, r, s));
  const miss = (v) => [cell.x - x + v[X] + warp * v[UX], cell.y - y + v[Y] + warp * v[UY]];
  let r = 1 / 3, s = 1 / 3;
  for (let step = 0; step < 12; step++) {
    const h = 1e-6, values = at(r, s), f = miss(values);
    const [a, b] = [at(r + h, s), at(r, s + h)].map((v) => miss(v).map((g, i) => (g - f[i]) / h));
    const det = a[0] * b[1] - a[1] * b[0];
    const dr = (f[0] * b[1] - f[1] * b[0]) / det, ds = (a[0] * f[1] - a[1] * f[0]) / det;
    if (Math.hypot(dr, ds) < 1e-9) return { values, outside: -Math.min(r, s, 1 - r - s) };
    [r, s] = [r - dr, s - ds];
  }
  return { outside: Infinity };
}

// Squares of two ranks may overlap, and the errors then cover both.
function squareAt(squares, x, y, warp) {
  const [values, ...others] = squares.map((cell) => combine(cell, [1]));
  for (const other of others) {
    const gap = (...columns) => Math.hypot(...columns.map((c) => other[c] - values[c]));
    const cover = (c, more) => (values[c] = Math.max(values[c], other[c] + more));
    cover(STRESS_ERROR, 2 * gap(SXX, SYY, SXY, SZZ));
    cover(MOVED_ERROR, gap(UX, UY));
  }
  [values[X], values[Y]] = [x - warp * values[UX], y - warp * values[UY]];
  return values;
}

// All columns at a place of the deformed body, with X and Y as before it moved. Null outside.
function readAt(view, x, y, warp) {
  let best = { outside: 1e-5 };
  const squares = [];
  for (const cell of view.cells) {
    // A curved side bulges a little between its nodes.
    const box = warp ? cell.box : cell.rest, slack = cell.degree > 1 ? 0.1 * sizeOf(box) : 0;
    if (x < box[0] - slack || y < box[1] - slack || x > box[2] + slack || y > box[3] + slack) continue;
    if (!cell.degree) squares.push(cell);
    const found = cell.degree && inverted(cell, x, y, warp);
    if (found && found.outside < best.outside) best = { ...found, cell };
  }
  if (!best.cell) return squares.length ? squareAt(squares, x, y, warp) : null;
  const { values, cell } = best;
  values[X] += cell.x;
  values[Y] += cell.y;
  // As in quantities/probes.py: deep inside a cell at a singular point, the error grows.
  const gap = view.singular.reduce(
    (least, [a, b]) => Math.min(least, Math.hypot(values[X] - a, values[Y] - b)), Infinity);
  values[STRESS_ERROR] *= Math.max((0.3 * sizeOf(cell.rest)) / gap, 1) ** 0.6;
  return values;
}

// The displacement at a place of the deformed body. Outside it, that of the nearest node.
function movedNear(view, x, y, warp) {
  const values = readAt(view, x, y, warp);
  if (values) return [values[UX], values[UY]];
  let least = Infinity, moved = [0, 0];
  for (const cell of view.cells) {
    const v = cell.values;
    for (let k = 0; k < v.length; k += COLUMNS) {
      const gap = (cell.x + v[k + X] + warp * v[k + UX] - x) ** 2 + (cell.y + v[k + Y] + warp * v[k + UY] - y) ** 2;
      if (gap < least) [least, moved] = [gap, [v[k + UX], v[k + UY]]];
    }
  }
  return moved;
}

// All columns at each point of a line on the unloaded body, from the cells near it alone.
function readAlong(view, points) {
  const [left, bottom, right, top] = [Math.min, Math.max].flatMap(
    (end) => [X, Y].map((c) => points.reduce((most, point) => end(most, point[c]), points[0][c])));
  const cells = view.cells.filter(({ rest }) =>
    Math.max(rest[0] - right, rest[1] - top, left - rest[2], bottom - rest[3]) <= sizeOf(rest));
  return points.map(([x, y]) => readAt({ ...view, cells, singular: [] }, x, y, 0));
}
