// The controls, the pointer and the tables. Users' names are only ever set as text.

const element = (id) => document.getElementById(id);
const canvas = element("canvas"), sections = [...document.querySelectorAll("section")];
const state = { camera: { x: 0, y: 0, scale: 1 }, warp: 0, mesh: false, chosen: null, whole: true };
const hint = () => (BY_FINGER.matches ? "Tap the part or a row to read a value. Two fingers pan and zoom."
  : "Point to read a value. Drag to pan, scroll to zoom, or click a row.");
// In pixels: so near to a mark, the pointer reads the mark. A finger covers about 44.
const SNAP = 7, FINGER = 22;
// By the kind of a mark, the fields that it is about. The first that the result has is shown.
const JUDGED = ["criterion", "von_mises"];
const OWN_FIELDS = { safety: ["safety", ...JUDGED], need: JUDGED, governing: JUDGED, disc: JUDGED,
  tip: JUDGED, probe: JUDGED, path: JUDGED, spot: ["von_mises"], moved: ["displacement"], contact: ["s2"] };

const viewOf = remembered((index) => {
  const { marks, patches, setting } = JSON.parse(sections[index].querySelector("script").textContent);
  for (const mark of marks) {
    mark.values = mark.reading && [...mark.point, ...mark.reading.map((n) => n ?? Infinity)];
  }
  for (const row of [...sections[index].querySelectorAll("[data-mark]")].sort((a, b) => !a.cells - !b.cells)) {
    marks[row.dataset.mark].row ??= row;
  }
  const discs = setting.discs.map(([x, y, radius]) => ({ point: [x, y], radius }));
  const view = { ...setting, count: setting.cells, marks, discs, cells: unpacked(patches) };
  view.revolved = Boolean(setting.spelling?.x);
  // A square of several materials is held against the weakest.
  const weakest = view.zones.reduce((least, zone) => (zone.capacity < least.capacity ? zone : least));
  view.zones[-1] = { ...weakest, name: view.zones.some((zone) => zone.name) ? "several regions" : "" };
  view.box = setBoxes(view.cells, 0);
  const thinned = patches.some((patch) => patch.degree <= setting.degree);
  return Object.assign(view, { thinned, fields: fieldsOf(view) });
});

let waiting = false;
function redraw() {
  if (waiting) return;
  waiting = true;
  requestAnimationFrame(() => {
    waiting = false;
    draw(canvas, state);
  });
}

function lookAt(x, y, width, height) {
  const lens = lensOf(canvas, state.camera);
  Object.assign(state.camera, { x, y, scale: Math.min(lens.width / width, lens.height / height) });
  redraw();
}

function showAll() {
  const [inner, bottom, right, top] = state.box;
  // An axis of revolution is shown unless it is far from the body.
  const left = state.view.revolved && inner < Math.max(right - inner, top - bottom) ? Math.min(inner, 0) : inner;
  state.whole = true;
  lookAt((left + right) / 2, (bottom + top) / 2, 1.12 * (right - left), 1.12 * (top - bottom));
}

// Zoom about a pixel, and then shift by some pixels.
function move(factor, px, py, dx = 0, dy = 0) {
  const camera = state.camera, lens = lensOf(canvas, camera), [x, y] = [lens.x(px), lens.y(py)];
  const size = state.view.size;
  camera.scale = Math.max(20 / size, Math.min(1e11 / size, camera.scale * factor));
  camera.x += x - lens.x(px + dx);
  camera.y += y - lens.y(py + dy);
  state.whole = false;
  redraw();
}

function zoom(factor) {
  const lens = lensOf(canvas, state.camera);
  move(factor, lens.px(state.camera.x), lens.py(state.camera.y));
}

// The heads of a table's columns. A ± that covers several values says so.
function labelsOf(table) {
  let values = 0;
  return [...table.rows[0].cells].map(({ textContent: head }, i) => {
    const label = head === "±" && values > 1 ? "each ±" : head;
    values = head === "±" ? 0 : values + (i > 0 && !["at", "radius", "formula"].includes(head));
    return label;
  });
}

const fieldNamed = (head) => Object.entries(state.view.fields)
  .find(([, { name }]) => head && ` ${name}`.endsWith(` ${head}`))?.[0];

// What no field shows at a mark, such as K, a pressure or a need, is read from its row or line.
function quoted({ row, kind, values, point }) {
  if (!row) return "";
  if (kind === "need") return (row.cells?.[0] ?? row).textContent;
  if (!row.cells) return inDisc(state.view, ...point) ? row.textContent : "";
  const labels = labelsOf(row.closest("table"));
  if (values && labels.some(fieldNamed)) return "";
  // The numbers follow the place, or the ends of a zone with their error.
  const first = labels.includes("to") ? labels.indexOf("to") + 2 : Math.max(labels.indexOf("at"), 0) + 1;
  return labels.map((label, i) => `${label} ${row.cells[i].textContent}`).slice(first).join(", ").replaceAll(", ±", " ±");
}

function say(values, mark) {
  const output = element("reading"), { view, field, camera } = state;
  if (!values && !mark) return output.replaceChildren(hint());
  const digits = Math.max(0, Math.min(20, Math.ceil(Math.log10(camera.scale)) + 1));
  const rounded = () => `(${[X, Y].map((c) => plain(Number(values[c].toFixed(digits)))).join(", ")})`;
  const place = mark?.at || (values ? rounded() : "");
  // A field that the user has chosen since is read as anywhere else.
  const own = mark && (!values || OWN_FIELDS[mark.kind]?.some((key) => view.fields[key] === field)) && quoted(mark);
  const number = document.createElement("b"), zone = values && view.zones[values[ZONE]].name;
  number.textContent = own || (values ? `${field.name} ${valueText(field, values)}` : "");
  if (own && (mark.kind === "need" || !mark.row.cells)) return output.replaceChildren(number);
  const left = values && field.stress && !own && inDisc(view, values[X], values[Y]);
  output.replaceChildren(number, place && ` at ${view.revolved ? "(r, z) = " : ""}${place}`, zone ? ` in ${zone}` : "",
    mark?.name ? `: ${mark.name}` : "", left ? "; left out of the verdict" : "");
}

const sayChosen = () => say(state.chosen?.values, state.chosen);

// The mark within `reach` of a pixel, or else a nameless one for the material there, if there is any.
function markAt(px, py, reach) {
  const lens = lensOf(canvas, state.camera);
  if (!lens.holds(px, py)) return null;
  let nearest = null, least = reach;
  for (const mark of [state.chosen, ...state.view.marks].filter((mark) => mark?.values && MARK_COLOURS[mark.kind])) {
    const [x, y] = markPixel(mark, lens, state), gap = Math.hypot(x - px, y - py);
    if (gap < least - 0.01) [nearest, least] = [mark, gap];
  }
  const values = nearest ? null : readAt(state.view, lens.x(px), lens.y(py), state.warp);
  return values ? { name: "", point: [values[X], values[Y]], values } : nearest;
}

function choose(mark, row) {
  state.chosen = mark;
  document.querySelectorAll("[data-mark].chosen").forEach((other) => other.classList.remove("chosen"));
  row?.classList.add("chosen");
  sayChosen();
  redraw();
}

function setField() {
  state.field = state.view.fields[element("field").value];
  state.range = rangeOf(state.view, state.field);
  sayChosen();
  redraw();
}

// The displacement of what the user looks at: the chosen mark, or else the material nearest to the middle.
function movedInSight() {
  const { view, camera, chosen, warp } = state, lens = lensOf(canvas, camera);
  if (chosen && lens.holds(...markPixel(chosen, lens, state))) {
    return placeOf(chosen, { view, warp: 1 }).map((own, c) => own - chosen.point[c]);
  }
  const { points } = lattice(4), reach = Math.min(lens.width, lens.height) / 2 / camera.scale;
  for (const [r, s] of [...points].sort((a, b) => Math.hypot(...a) - Math.hypot(...b))) {
    for (const [dx, dy] of [[r, s], [-s, r], [-r, -s], [s, -r]]) {
      const values = readAt(view, camera.x + reach * dx, camera.y + reach * dy, warp);
      if (values) return [values[UX], values[UY]];
    }
  }
  return movedNear(view, camera.x, camera.y, warp);
}

// The camera follows the material, so that a close look keeps its point.
function warpTo(warp) {
  const [ux, uy] = state.whole ? [0, 0] : movedInSight();
  state.camera.x += (warp - state.warp) * ux;
  state.camera.y += (warp - state.warp) * uy;
  state.warp = warp;
  state.box = setBoxes(state.view.cells, warp);
  if (state.whole) showAll();
  redraw();
}

function setWarp() {
  const { view } = state, on = element("deformed").checked;
  const moved = view.marks.find((mark) => mark.kind === "moved").values;
  const largest = moved ? Math.hypot(moved[UX], moved[UY]) : 0;
  const scale = (0.06 * view.size * 10 ** Number(element("warp").value)) / largest;
  element("warp").hidden = !on;
  warpTo(on && largest ? Number(scale.toPrecision(1)) : 0);
  sayChosen();
}

// A long part needs no tall canvas. The style sheet sets the limits.
function fitCanvas() {
  const [left, bottom, right, top] = state.view.box, margin = marginOf(canvas);
  const across = canvas.clientWidth - margin.left - margin.right;
  const height = (across * (top - bottom)) / (right - left) + margin.top + margin.bottom;
  canvas.style.setProperty("--shape", canvas.clientWidth / height);
}

// A table that is too wide for its place is set as one block for each row, so that no column is hidden.
function fitTables() {
  for (const frame of document.querySelectorAll(".scroll")) {
    frame.classList.remove("stacked");
    if (frame.scrollWidth <= frame.clientWidth + 1) continue;
    const [, ...rows] = frame.firstElementChild.rows;
    const labels = labelsOf(frame.firstElementChild).map((label) => label.replaceAll(" ", "\u00a0"));
    for (const row of rows) labels.forEach((label, i) => (row.cells[i].dataset.head = label));
    frame.classList.add("stacked");
  }
}

function setKey(view) {
  const edged = (kind) => view.cells.some((cell) => [0, 1, 2].some((side) => sideKind(cell, side) === kind));
  const entries = SIDE_STYLES.filter(([, , name], kind) => name && edged(kind));
  if (view.revolved) entries.push([INK, 0, "axis of revolution"]);
  if (view.discs.length) entries.push([VIOLET, 0, "left out"]);
  element("key").replaceChildren(...entries.map(([colour, , name]) => {
    const entry = Object.assign(document.createElement("span"), { textContent: name });
    entry.style.setProperty("--line", colour === INK ? `2px dashed ${colour}` : `3px solid ${colour}`);
    return entry;
  }));
  element("note").textContent = view.thinned
    ? `Thinned from ${view.count.toLocaleString("en")} cells away from the marks; each ± allows for that.` : "";
}

function setCase(index) {
  const section = sections[index], view = viewOf(index), field = element("field").value;
  // Cases have the unloaded body in common.
  if (state.warp) warpTo(0);
  sections.forEach((other) => other.classList.toggle("other", other !== section));
  section.querySelector(".slot").append(element("explorer"));
  if (element("cases")) section.querySelector("aside").prepend(element("cases"));
  fitTables();
  for (const row of document.querySelectorAll("tr[data-case]")) {
    if (!row.classList.toggle("chosen", row.dataset.case === String(index))) continue;
    // A long table scrolls within itself, below its heads.
    const frame = row.closest(".scroll");
    frame.scrollTo(0, row.offsetTop + 2 * row.offsetHeight - frame.clientHeight);
  }
  element("case").value = index;
  element("field").replaceChildren(...Object.entries(view.fields).map(([key, { name }]) => new Option(name, key)));
  if (field in view.fields) element("field").value = field;
  setKey(view);
  Object.assign(state, { view, section, chosen: null });
  fitCanvas();
  setField();
  choose(null);
  setWarp();
}

// The field of the column that was clicked. Else one that the row has a column for, or that its mark is about.
function fieldFor(row, cell, mark) {
  const now = element("field").value, columns = row.cells ? labelsOf(row.closest("table")).map(fieldNamed) : [];
  // Within a disc the verdict does not go by the strength.
  const about = inDisc(state.view, ...mark.point) && mark.kind === "safety" ? JUDGED : OWN_FIELDS[mark.kind];
  const own = about?.find((key) => key in state.view.fields), listed = columns.filter(Boolean);
  return columns[cell?.cellIndex] ?? [now, own].find((key) => listed.includes(key)) ?? listed[0] ?? own ?? now;
}

function goTo(row, cell) {
  if (row.dataset.case) {
    setCase(Number(row.dataset.case));
    // A line above the cases quotes one of its case.
    const lines = [...state.section.querySelectorAll("p[data-mark]")];
    const quoted = row.dataset.line && lines.find((line) => row.dataset.line.split("|").includes(line.dataset.line));
    return quoted ? goTo(quoted) : undefined;
  }
  const mark = Object.assign(state.view.marks[row.dataset.mark], { row });
  element("field").value = fieldFor(row, cell, mark);
  state.whole = false;
  lookAt(...placeOf(mark, state), 2 * mark.reach, 2 * mark.reach);
  setField();
  choose(mark, row);
  element("explorer").scrollIntoView({ block: "nearest" });
}

// One finger reads, or scrolls the page. It takes two to pan, so that the picture is no trap.
function followPointers() {
  const down = new Map();
  let travelled = 0;
  const pixel = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const under = (event) => markAt(...pixel(event), event.pointerType === "touch" ? FINGER : SNAP);
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    travelled = down.size ? Infinity : 0;
    down.set(event.pointerId, pixel(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    const now = pixel(event), before = down.get(event.pointerId);
    if (before) down.set(event.pointerId, now);
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    if (!before || (!other && event.pointerType === "touch")) {
      const mark = under(event);
      return say(mark?.values, mark);
    }
    const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
    travelled += Math.hypot(dx, dy);
    if (!other) return move(1, ...now, dx, dy);
    move(gap(now) / gap(before), (before[0] + other[0]) / 2, (before[1] + other[1]) / 2, dx / 2, dy / 2);
  });
  canvas.addEventListener("pointerup", (event) => down.delete(event.pointerId) && travelled < SNAP && choose(under(event)));
  canvas.addEventListener("pointercancel", (event) => down.delete(event.pointerId));
  canvas.addEventListener("pointerleave", sayChosen);
  canvas.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(),
    { passive: false });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    move(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), ...pixel(event));
  }, { passive: false });
  canvas.addEventListener("dblclick", (event) => move(2, ...pixel(event)));
  canvas.addEventListener("keydown", (event) => {
    const shift = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (!(shift || factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (shift) move(1, 0, 0, ...shift);
    else zoom(factor);
  });
}

function start() {
  document.body.classList.add("live");
  element("explorer").hidden = false;
  element("case").append(...sections.map((section, index) => new Option(section.dataset.name, index)));
  element("case").parentElement.hidden = !element("cases");
  element("case").onchange = (event) => {
    setCase(Number(event.target.value));
    element("case").focus();
  };
  element("field").onchange = setField;
  element("deformed").onchange = element("warp").oninput = setWarp;
  element("mesh").onchange = () => {
    state.mesh = element("mesh").checked;
    redraw();
  };
  element("closer").onclick = () => zoom(2);
  element("further").onclick = () => zoom(0.5);
  element("whole").onclick = showAll;
  for (const row of document.querySelectorAll("[data-mark], [data-case]")) {
    row.tabIndex = 0;
    row.onclick = (event) => goTo(row, event.target);
    row.onkeydown = (event) => event.key === "Enter" && goTo(row);
  }
  followPointers();
  setCase(0);
  draw(canvas, state);
  // On paper the canvas keeps the picture that it has.
  const resized = () => matchMedia("print").matches || (state.whole ? showAll() : redraw());
  new ResizeObserver(resized).observe(canvas);
}

fitTables();
addEventListener("resize", fitTables);
if (sections.length) start();
