"""Seeded parts for the verdict, and other ways to state each. Points are complex numbers.

A symmetric part is given by its half in x >= 0, whose first and last vertex lie on the axis.
Fillets are drawn here by plain trigonometry, so that they also check `corner_radius`.
"""

from dataclasses import dataclass, field, replace

import ezdxf
import gmsh
import numpy as np

import amfem_dolfinx as am

FIXED = {"fixed": True}
RANK = {"fails": 0, "open": 0, "holds": 1}


@dataclass(frozen=True)
class Part:
    #: Counterclockwise vertices. Edge n runs from vertex n to the next.
    ring: list
    depth: float
    strength: float
    #: Rows (edge, first fraction, last fraction, keywords of its Boundary).
    edges: list
    symmetric: bool = False
    #: The vertices of its inner corners, and the radius of their fillets.
    corners: tuple = ()
    radius: float = 0.0
    holes: tuple = ()
    #: Rows (place, force); a force of None is a support along y.
    points: tuple = ()
    #: The tip of a crack from the axis, at the same height.
    crack: complex | None = None
    toughness: float | None = None
    #: Vertices whose edge is broken, by this much.
    breaks: dict = field(default_factory=dict)


def _strength(rng, nominal):
    return nominal * np.exp(rng.uniform(np.log(0.8), np.log(12)))


def _rounded(rng, part):
    return replace(part, radius=part.depth * rng.uniform(0.03, 0.2) * (rng.random() < 0.4))


def bracket(rng):
    leg, arm, high, long = rng.uniform([12, 12, 40, 50], [25, 25, 70, 90])
    lean = rng.uniform(-0.5, 0.2) * (long - leg) * 0.5
    ring = [0, leg, leg + 1j * high, long + 1j * (high - lean)]
    ring += [long + 1j * (high + arm + abs(lean)), 1j * (high + arm + abs(lean))]
    edges = [(0, 0, 1, FIXED), (3, 0, 1, {"traction": -5j})]
    nominal = 30 * abs(ring[4] - ring[3]) * long / min(leg, arm) ** 2
    return _rounded(rng, Part(ring, leg, _strength(rng, nominal), edges, corners=(2,)))


def tee(rng):
    stem, high, wide, flange = rng.uniform([5, 30, 30, 8], [12, 50, 50, 16])
    ring = [0, stem, stem + 1j * high, wide + 1j * high, wide + 1j * (high + flange)]
    edges = [(0, 0, 1, FIXED), (4, 0, 1, {"pressure": rng.choice([-3, 3])})]
    nominal = 9 * (wide - stem) ** 2 / flange**2 + 3 * wide / stem
    ring.append(1j * (high + flange))
    return _rounded(rng, Part(ring, 2 * stem, _strength(rng, nominal), edges, True, (2,)))


def shoulder(rng):
    thin, step, slope = rng.uniform([5, 4, 0], [10, 10, 1.5])
    ring = [0, thin + step, thin + step + 40j, thin + 1j * (40 + slope * step), thin + 100j, 100j]
    edges = [(0, 0, 1, FIXED), (4, 0, 1, {"pressure": -50})]
    return _rounded(rng, Part(ring, 2 * thin, _strength(rng, 60), edges, True, (3,)))


def v_notch(rng):
    deep, angle = rng.uniform([4, 0.35], [9, 1.1])
    ring = [1j * deep, deep * np.tan(angle), 60, 60 + 20j, 20j]
    nominal = 20 * 20 / (20 - deep) * (1 + 3 * deep / (20 - deep))
    part = Part(
        ring, 20 - deep, _strength(rng, nominal), [(2, 0, 1, {"pressure": -20})], True, (0,)
    )
    return replace(part, radius=rng.uniform(0.3, 1.5) * (rng.random() < 0.4))


def built_in_beam(rng):
    half, place = rng.uniform([40, 0.3], [70, 0.8])
    edges = [(1, 0, 1, FIXED), (2, rng.choice([0, 0.4]), 1, {"pressure": 2})]
    holes = ((place * half + 5j, rng.uniform(1, 3)),) * (rng.random() < 0.6)
    ring, nominal = [0, half, half + 10j, 10j], 4 * half**2 / 100
    return Part(ring, 10, _strength(rng, nominal), edges, True, holes=holes)


def three_points(rng):
    half, overhang, load = rng.uniform([40, 0, 0.2], [70, 10, 0.7])
    end, load = half + overhang * (rng.random() < 0.7), load * (rng.random() < 0.5)
    points = ((half, None), (load * half + 10j, -50j))
    nominal = 3 * half * (1 - load)
    return Part([0, end, end + 10j, 10j], 10, _strength(rng, nominal), [], True, points=points)


def cracked_strip(rng):
    length = rng.uniform(1, 12)
    toughness = 50 * np.sqrt(np.pi * length) * rng.uniform(0.7, 3) if rng.random() < 0.7 else None
    edges = [(n, 0, 1, {"pressure": -50}) for n in (0, 2)]
    part = Part([0, 25, 25 + 80j, 80j], 50, _strength(rng, 90), edges, True)
    return replace(part, crack=length + 40j, toughness=toughness)


def cantilever(rng):
    long, low, high, turn = rng.uniform([50, 0, 7, 0], [110, 3, 10, 2 * np.pi])
    ring, edges = [0, long + 1j * low, long + 1j * high, 10j], [(3, 0, 1, FIXED)]
    points = ((long + 1j * rng.choice([high, (low + high) / 2]), 20 * np.exp(1j * turn)),)
    nominal = 1.2 * long * abs(np.sin(turn)) + 8
    return Part(ring, 10, _strength(rng, nominal), edges, points=points)


FAMILIES = [bracket, tee, shoulder, v_notch, built_in_beam, three_points, cracked_strip, cantilever]


def draw(seed):
    return FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))


@dataclass(frozen=True)
class Statement:
    """One way to state a part. `turn` also scales its lengths."""

    halved: bool = False
    pieces: int = 1
    idle_body: bool = False
    turn: complex = 1
    mirrored: bool = False
    stress_unit: float = 1.0
    #: "geo", "dxf", or the size of a deck's elements as a part of the depth.
    form: str | float = "geo"

    def place(self, z):
        return self.turn * (-np.conj(z) if self.mirrored else z)


def restatement(seed, part):
    rng = np.random.default_rng([seed, 1])
    coins = rng.random(5) < 0.5
    # A point support holds along an axis.
    pinned = any(force is None for _, force in part.points)
    turn = 1j ** rng.integers(4) if pinned else np.exp(2j * np.pi * rng.random())
    form = ["geo", "dxf", 0.1, 0.5][rng.integers(4)]
    units = (1e-3, 1e6) if coins[3] else (1, 1)
    halved, pieces = bool(part.symmetric and coins[0]), 1 + 2 * int(coins[1])
    return Statement(halved, pieces, bool(coins[2]), turn * units[0], coins[4], units[1], form)


def _outline(part, halved):
    """List the vertices, each with the angle of the arc that leaves it."""
    ring = list(part.ring)
    whole = ring + [-np.conj(z) for z in ring[-2:0:-1]] * part.symmetric
    found = []
    for n, z in enumerate(whole):
        own = n if n < len(ring) else len(whole) - n
        back, on = ((w - z) / abs(w - z) for w in (whole[n - 1], whole[(n + 1) % len(whole)]))
        turn = np.angle(-on / back)
        if own in part.corners and part.radius:
            reach = part.radius * np.tan(abs(turn) / 2)
            middle = z + (back + on) / abs(back + on) * part.radius * (1 / np.cos(turn / 2) - 1)
            found += [(z + reach * back, turn / 2), (middle, turn / 2), (z + reach * on, 0)]
        elif own in part.breaks:
            found += [(z + part.breaks[own] * way, 0) for way in (back, on)]
        else:
            found.append((z, 0))
    if not halved:
        return found
    right = [(z, turn) for z, turn in found if z.real > -1e-9]
    return [*right[:-1], (right[-1][0], 0)]


def _write(loops, statement, depth, folder):
    """The first loop is the part, those that turn clockwise its holes, and the last may be idle."""
    if statement.form == "dxf":
        document = ezdxf.new()
        for loop in loops:
            rows = [(z.real, z.imag, np.tan(turn / 4)) for z, turn in loop]
            document.modelspace().add_lwpolyline(rows, "xyb", close=True)
        document.saveas(folder / "part.dxf")
        return folder / "part.dxf"
    text, first = "", 1
    for number, loop in enumerate(loops, 1):
        for n, (z, _) in enumerate(loop, first):
            text += f"Point({n}) = {{{z.real:.17g}, {z.imag:.17g}, 0}};\n"
        for n, ((a, turn), (b, _)) in enumerate(zip(loop, [*loop[1:], loop[0]]), first):
            following = first + (n + 1 - first) % len(loop)
            if turn:
                c = (a + b) / 2 + 0.5j * (b - a) / np.tan(turn / 2)
                text += f"Point({1000 + n}) = {{{c.real:.17g}, {c.imag:.17g}, 0}};\n"
                text += f"Circle({n}) = {{{n}, {1000 + n}, {following}}};\n"
            else:
                text += f"Line({n}) = {{{n}, {following}}};\n"
        text += f"Curve Loop({number}) = {{{first}:{first + len(loop) - 1}}};\n"
        first += len(loop)
    text += f"Plane Surface(1) = {{1:{len(loops) - statement.idle_body}}};\n"
    text += f"Plane Surface(2) = {{{len(loops)}}};\n" * statement.idle_body
    (folder / "part.geo").write_text(text)
    if statement.form == "geo":
        return folder / "part.geo"
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(folder / "part.geo"))
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], name="all")
    gmsh.option.setNumber("Mesh.MeshSizeMax", statement.form * depth * abs(statement.turn))
    gmsh.option.setNumber("Mesh.MinimumCircleNodes", 32)
    gmsh.option.setNumber("Mesh.MinimumCurveNodes", 4)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(folder / "part.inp"))
    gmsh.finalize()
    return folder / "part.inp"


def _xy(z):
    return [float(z.real), float(z.imag)]


def _between(a, b):
    """The keywords that select the straight edge from a to b."""
    along = (b - a) / abs(b - a) ** 2
    s = f"(x - ({a.real:.17g})) * ({along.real:.17g})"
    s += f" + (y - ({a.imag:.17g})) * ({along.imag:.17g})"
    return {"near": _xy((a + b) / 2), "where": f"{s} >= 0 and {s} <= 1"}


def stated(part, folder, statement=Statement(), **more):
    """Write the part's file, and return its problem."""
    place, unit, size = statement.place, statement.stress_unit, abs(statement.turn)
    sides = [lambda z: z] + [lambda z: -np.conj(z)] * (part.symmetric and not statement.halved)
    loops = [outline := _outline(part, statement.halved)]
    quarters = 1j ** np.arange(4)
    for centre, radius in part.holes:
        loops += [[(side(centre) + radius * q, np.pi / 2) for q in quarters] for side in sides]
    if statement.idle_body:
        corner = max(z.real for z in part.ring) + 0.02 * part.depth
        loops.append([(corner + part.depth * z, 0) for z in (0, 1, 1 + 1j, 1j)])
    sign = -1 if statement.mirrored else 1
    loops = [[(place(z), sign * turn) for z, turn in loop] for loop in loops]
    boundary, points = {}, {}
    for side in sides:
        for edge, low, high, acting in part.edges:
            a, b = part.ring[edge], part.ring[(edge + 1) % len(part.ring)]
            keys = {k: v if k == "fixed" else unit * v for k, v in acting.items()}
            if "traction" in keys:
                keys["traction"] = _xy(place(side(keys["traction"])) / size)
            cuts = a + (b - a) * (low + (high - low) * np.array([0, 0.04, 0.6, 1]))
            cuts = place(side(cuts if statement.pieces > 1 else cuts[[0, -1]]))
            for start, end in zip(cuts, cuts[1:]):  # noqa: RUF007
                boundary[f"edge{len(boundary)}"] = am.Boundary(**_between(start, end), **keys)
        for z, force in part.points:
            at, name = _xy(place(side(z))), f"point{len(points)}"
            if force is None:
                points[name] = am.Point(at, **{"uy" if statement.turn.real else "ux": 0})
            else:
                points[name] = am.Point(at, force=_xy(unit * place(side(force))))
    if statement.halved:
        ends = [place(z) for z, _ in outline if abs(z.real) < 1e-9]
        # A crack's mouth lies in the middle.
        boundary["axis"] = am.Boundary(near=_xy(0.7 * ends[0] + 0.3 * ends[1]), roller=True)
    cracks = {}
    if (tip := part.crack) is not None:
        start = 1j * tip.imag if statement.halved else -np.conj(tip)
        cracks["crack"] = am.Crack([_xy(place(start)), _xy(place(tip))])
    toughness = part.toughness and part.toughness * unit * np.sqrt(size)
    material = am.Material(E=2e6 * unit, nu=0.3, strength=part.strength * unit, toughness=toughness)
    path = _write(loops, statement, part.depth, folder)
    return am.Problem(
        path, material, "plane_stress", boundary, points=points, cracks=cracks, **more
    )


def trifled(seed, part):
    """Add an edge break or an overhang of a fiftieth of the depth at a support, if it has one."""
    trifle = part.depth / 50
    if any(force is None for _, force in part.points):
        return replace(part, ring=[z + trifle * (z.real > 0) for z in part.ring])
    if not part.edges or part.edges[0][3] is not FIXED:
        return None
    edge, *_ = part.edges[0]
    ends = [edge, (edge + 1) % len(part.ring)]
    cut = trifle / abs(part.ring[ends[0]] - part.ring[ends[1]])
    ends = [n for n in ends if part.ring[n].real or not part.symmetric]
    edges = [(edge, cut * (edge in ends), 1 - cut, FIXED), *part.edges[1:]]
    breaks = dict.fromkeys(ends, trifle) if seed // len(FAMILIES) % 2 else {}
    return replace(part, edges=edges, breaks=breaks)


def worse(part):
    """Make its corners sharper or its crack longer; None if it has neither a fillet nor a crack."""
    if part.crack:
        return replace(part, crack=part.crack + 0.5 * part.crack.real)
    sharp = part.radius < 0.1 * part.depth
    return replace(part, radius=0 if sharp else part.radius / 2) if part.radius else None


def trial(seed, folder):
    """Solve one part in its several ways. Returns what each rule measures, where it applies."""

    def verdict(part, *how, **more):
        result = am.solve(stated(part, folder, *how, **more))
        assert result.status == "converged", result.status
        return result.verdict

    part, found = draw(seed), {}
    first, again = verdict(part), verdict(part, restatement(seed, part))
    errors = first.safety_factor_error + again.safety_factor_error
    found["status"] = first.status
    found["same status"] = first.status == again.status
    found["restated"] = abs(first.safety_factor - again.safety_factor) / errors
    if other := trifled(seed, part):
        found["trifle"] = abs(verdict(other).safety_factor / first.safety_factor - 1)
    if other := worse(part):
        then = verdict(other)
        # An open verdict's factor is that of the rest of the part.
        lower = then.safety_factor <= first.safety_factor + errors + then.safety_factor_error
        found["no better"] = RANK[then.status] <= RANK[first.status] and (
            lower or then.status == "open"
        )
    needs = [need.value or np.inf for need in first.needs if need.kind == "fillet"]
    if needs and first.status == "open" and (radius := max(needs)) < part.depth / 5:
        if seed // len(FAMILIES) % 2:
            found["fillet"] = verdict(
                part,
                restatement(seed, part),
                corner_radius=radius * abs(restatement(seed, part).turn),
            ).safety_factor
        else:
            found["fillet"] = verdict(replace(part, radius=radius)).safety_factor
        found["radius"] = radius / part.depth
    return found


def faults(found):
    """Name the rules that a trial breaks."""
    kept = {
        "same status": found["same status"],
        "restated": found["restated"] <= 1,
        "trifle": found.get("trifle", 0) < 0.1,
        "no better": found.get("no better", True),
        "fillet": 0.85 <= found.get("fillet", 1) <= 1.25,
    }
    return [rule for rule, holds in kept.items() if not holds]
