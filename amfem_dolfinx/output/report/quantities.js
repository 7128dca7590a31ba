// The fields that can be chosen, their ranges, and numbers with only the digits that hold.

const vonMises = (v) =>
  Math.sqrt(((v[SXX] - v[SYY]) ** 2 + (v[SYY] - v[SZZ]) ** 2 + (v[SZZ] - v[SXX]) ** 2) / 2 + 3 * v[SXY] ** 2);

// In the plane: the larger for +1, the smaller for -1.
const principal = (v, sign) =>
  (v[SXX] + v[SYY]) / 2 + sign * Math.sqrt(((v[SXX] - v[SYY]) / 2) ** 2 + v[SXY] ** 2);

function inAxes(v, angle) {
  const mean = (v[SXX] + v[SYY]) / 2, half = (v[SXX] - v[SYY]) / 2;
  const cos = Math.cos(2 * angle), sin = Math.sin(2 * angle), along = half * cos + v[SXY] * sin;
  return [mean + along, mean - along, v[SXY] * cos - half * sin];
}

// As `measure` of quantities/peaks/criteria.py.
function criterionAt(key, { strength, angle, ofRange }, v) {
  if (Array.isArray(strength)) {
    const [xt, xc, yt, yc, shear] = strength, s = [...inAxes(v, angle), v[SZZ]];
    const tension = [xt, yt, shear, yt], compression = [xc, yc, shear, yc];
    if (key === "max_stress") return Math.max(...s.map((own, i) => Math.max(own / tension[i], -own / compression[i])));
    const b = s.reduce((sum, own, i) => sum + own / tension[i] - own / compression[i], 0);
    const scaled = s.map((own, i) => own / Math.sqrt((i === 2 ? 3 : 1) * tension[i] * compression[i]));
    return (b + Math.hypot(b, 2 * vonMises([0, 0, ...scaled]))) / 2;
  }
  const high = Math.max(principal(v, 1), v[SZZ]), low = Math.min(principal(v, -1), v[SZZ]);
  if (key === "tresca") return high - low;
  if (key === "max_principal") return ofRange ? Math.max(high, -low) : high;
  if (key === "max_stress") return Math.max(high, -low) / strength;
  return vonMises(v) / (key === "tsai_wu" ? strength : 1);
}

// The criterion unless it is von Mises's, and with strengths the share of them that is used.
function verdictFields({ criterion: [key, name], zones, proportional }) {
  const value = (v) => criterionAt(key, zones[v[ZONE]], v);
  const error = (v) => zones[v[ZONE]].slope * v[STRESS_ERROR];
  const fields = key === "von_mises" ? {} : { criterion: { name, value, error, stress: true } };
  if (!zones.some((zone) => zone.capacity)) return fields;
  const share = (own) => (v) => own(v) / zones[v[ZONE]].capacity;
  const [used, doubt] = [share((v) => Math.max(value(v), 0)), share(error)];
  // Its colours end at the strength, whatever the load, so that only a part that fails is red.
  const common = { value: used, error: doubt, stress: true, toStrength: true };
  // With a gap in a contact, the inverse of that share is no factor on the loads.
  if (proportional === false) {
    return { safety: { name: "share of the strength", ...common }, ...fields };
  }
  const text = (v) => {
    const [u, e] = [used(v), doubt(v)];
    if (u > 2 * e) return withError(1 / u, 1 / (u - e) - 1 / u);
    return u + e > 0 ? `above ${plain(0.95 / (u + e), 2)}` : "unlimited";
  };
  const ticks = [[0, "∞"], ...[10, 5, 3, 2, 1.5, 1.2, 1].map((factor) => [1 / factor, String(factor)])];
  return { safety: { name: "safety factor", ...common, text, ticks }, ...fields };
}

// By key: the name, the value from a cell's columns, and its error. The first is shown first.
function fieldsOf(view) {
  const spelt = (name) => view.spelling?.[name] ?? name;
  const stress = (name, value, slope = 1) => ({ name: spelt(name), value, error: (v) => slope * v[STRESS_ERROR], stress: true });
  const moved = (name, value) => ({ name: spelt(name), value, error: (v) => v[MOVED_ERROR] });
  const fields = {
    ...verdictFields(view),
    von_mises: stress("von Mises", vonMises),
    s1: stress("principal s1", (v) => principal(v, 1), 2 / Math.sqrt(3)),
    s2: stress("principal s2", (v) => principal(v, -1), 2 / Math.sqrt(3)),
    sxx: stress("sxx", (v) => v[SXX]),
    syy: stress("syy", (v) => v[SYY]),
    sxy: stress("sxy", (v) => v[SXY]),
    szz: stress("szz", (v) => v[SZZ]),
  };
  if (view.zones.some((zone) => zone.angle !== null)) {
    ["s11", "s22", "s12"].forEach((key, i) => {
      fields[key] = stress(`material ${key}`, (v) => inAxes(v, view.zones[v[ZONE]].angle || 0)[i]);
    });
  }
  return {
    ...fields,
    displacement: moved("displacement", (v) => Math.hypot(v[UX], v[UY])),
    ux: moved("ux", (v) => v[UX]),
    uy: moved("uy", (v) => v[UY]),
    error: { name: "stress error", value: (v) => v[STRESS_ERROR], stress: true },
  };
}

const inDisc = (view, x, y) =>
  view.discs.some(({ point: [a, b], radius }) => (x - a) ** 2 + (y - b) ** 2 < 0.999 * radius ** 2);

// The ends of the colour bar, and whether any value lies below the one and above the other.
// A stress inside a disc that is left out has no say in the ends.
function rangeOf(view, field) {
  let low = Infinity, high = -Infinity, least = Infinity, most = -Infinity, noise = Infinity;
  const v = new Float64Array(ZONE + 1);
  const take = (values) => {
    const value = field.value(values);
    if (!(value < low || value > high) || !Number.isFinite(value)) return;
    [least, most] = [Math.min(least, value), Math.max(most, value)];
    if (field.stress && inDisc(view, values[X], values[Y])) return;
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  };
  view.marks.forEach((mark) => mark.values && take(mark.values));
  for (const cell of view.cells) {
    for (const weights of cell.degree ? weightsOn(cell.degree, cell.degree) : [[1]]) {
      combine(cell, weights, v);
      v[X] += cell.x;
      v[Y] += cell.y;
      take(v);
    }
    noise = Math.min(noise, field.error ? field.error(v) : 0);
  }
  if (field.toStrength || low > high) return [0, 1, false, most > 1];
  // A uniform field should not show its round-off, which is in the error of even the best cell.
  const scale = Math.max(Math.abs(low), Math.abs(high));
  const floor = high - low <= noise ? 20 * Math.min(noise, scale) : 0;
  // The margin is for peaks between the nodes.
  const span = Math.max(1e-3 * scale, floor, 1.008 * (high - low)) || 1;
  const start = Math.max((low + high - span) / 2, least < 0 ? -Infinity : 0);
  return [start, start + span, least < start, most > start + span];
}

// Round numbers between the two, at most about `count`.
function ticksIn(low, high, count) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = unit * [1, 2, 5, 10].find((n) => (high - low) / (unit * n) <= count * 1.001);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high && ticks.length < 50; n++) {
    ticks.push(Number((n * step).toPrecision(14)));
  }
  return ticks;
}

function plain(value, digits = 14) {
  const short = Number(value.toPrecision(digits)), size = Math.abs(short);
  return short && (size < 1e-4 || size >= 1e7) ? short.toExponential() : String(short);
}

// As `with_error` of output/text/digits.py.
function withError(value, error) {
  const scale = Math.max(Math.abs(value), error);
  if (!scale) return "0 ± 0";
  error = Math.max(error, 1e-7 * scale);
  let power = Math.floor(Math.log10(error)), digit = Math.ceil(error / 10 ** power + 0.5);
  if (digit >= 10) [digit, power] = [2, power + 1];
  const text = (units) => {
    if (!units) return "0";
    if (scale >= 1e-4 && scale < 1e7) return (units * 10 ** power).toFixed(Math.max(-power, 0));
    return (units * 10 ** power).toExponential(String(Math.abs(units)).length - 1);
  };
  return `${text(Math.round(value / 10 ** power))} ± ${text(digit)}`;
}

function valueText(field, values) {
  if (field.stress && !Number.isFinite(values[STRESS_ERROR])) return "has no value: singular";
  if (field.text) return field.text(values);
  const value = field.value(values);
  return field.error ? withError(value, field.error(values)) : plain(value, 1);
}
