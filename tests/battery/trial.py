"""One seed of one family: its problem, and each stated error beside the true one."""

import zlib
from dataclasses import astuple, dataclass, replace

import numpy as np

import amfem_dolfinx as am
from battery.families import FAMILIES, TWISTS
from battery.parts import Frame, Part, geometry, problem

# What round-off leaves of a closed form, as a part of its size.
_CLOSED = 1e-12


@dataclass(frozen=True)
class Trial:
    part: Part
    twist: str
    frame: Frame
    options: dict

    def solve(self, folder, tight=False):
        """A `tight` run has another degree and another starting mesh."""
        path, options = folder / f"part-{tight}.geo", self.options
        path.write_text(geometry(self.part, self.frame, tight))
        if tight:
            goal = min(options["point_tol"] / 30, 3e-5)
            options = {"degree": 8 - (options["degree"] == 8), "tol": 2e-5, "point_tol": goal}
            options["max_cells"] = 4000
        return am.solve(problem(self.part, self.frame, path), **options)


def draw(family, seed):
    """A new family changes none of the others' problems."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    part, twist = FAMILIES[family](rng), ""
    if not part.stress and rng.random() < 0.6:
        change = TWISTS[rng.integers(len(TWISTS))]
        before = repr(part)
        change(part, rng)
        twist = change.__name__ * (repr(part) != before)
    length, stress = (
        float(rng.choice([1, 1, 1e-3, 1 / 25.4, 1e3])),
        float(rng.choice([1, 1e6, 145])),
    )
    reach = np.ptp([side.start for loops in part.faces.values() for side in loops[0]], axis=0).max()
    origin = length * reach * rng.normal(size=2) * rng.choice([0, 1, 10])
    frame = Frame(
        rng.uniform(0, 2 * np.pi) * (rng.random() < 0.7), tuple(origin.tolist()), length, stress
    )
    if part.model == "axisymmetric":
        frame = replace(frame, angle=0.0, origin=(0.0, frame.origin[1]), revolved=True)
    degree = int(rng.choice([3, 4, 5, 5, 5, 6, 7, 8]))
    cheap = max(
        part.tightest, 1e-3 if degree == 3 else 1e-5 if part.stress and degree > 4 else 1e-4
    )
    goal = max(float(rng.choice([1e-2, 1e-3, 1e-3, 1e-4, 1e-5])), cheap)
    return Trial(part, twist, frame, {"degree": degree, "tol": max(goal, 1e-3), "point_tol": goal})


def _numbers(stress):
    """With the von Mises stress of its components in the plane."""
    xx, yy, xy = stress
    return xx, yy, xy, np.sqrt(xx * xx - xx * yy + yy * yy + 3 * xy * xy)


def stated(result):
    """By kind and name: the numbers that one ± stands for, and that ±."""
    found = {}
    for name, probe in result.probes.items():
        found["displacement", name] = probe.displacement, probe.error.displacement
        found["stress", name] = _numbers(astuple(probe.stress)[:3]), probe.error.stress
        if result.fields.model.revolved:
            found["stress", f"{name} hoop"] = (probe.stress.zz, probe.von_mises), probe.error.stress
        if probe.on_edge:
            found["edge", name] = probe.on_edge, probe.error.stress
    found["energy", "strain"] = result.strain_energy, result.strain_energy_error
    found |= {("output", name): astuple(output) for name, output in result.outputs.items()}
    found["stress", "governing"] = result.governing.value, result.governing.error
    found["displacement", "largest"] = result.max_displacement.value, result.max_displacement.error
    for n, tip in enumerate(result.crack_tips):
        found["K", n], found["T", n] = ((tip.K_I, tip.K_II), tip.error), (tip.T, tip.T_error)
    for name, motion in result.rigid.items():
        found["displacement", f"{name} shift"] = motion.displacement, motion.error.displacement
        found["displacement", f"{name} turn"] = motion.rotation, motion.error.rotation
    for name, reaction in result.reactions.items():
        for axis in (0, 1):
            found["reaction", f"{name} {'xy'[axis]}"] = (
                reaction.force[axis],
                reaction.error.force[axis],
            )
        found["reaction", f"{name} moment"] = reaction.moment, reaction.error.moment
    for name, path in result.paths.items():
        found["section", f"{name} force"] = path.force, max(path.error.force)
        for key in ("moment", "membrane", "bending"):
            found["section", f"{name} {key}"] = getattr(path, key), getattr(path.error, key)
        if path.linearized:
            *values, error = astuple(path.linearized)
            found["section", f"{name} linearized"] = values, error
    return {key: entry for key, entry in found.items() if entry[1] is not None}


def _doubled_angle(probe):
    (nn, tt, nt), (xx, yy, xy, _) = probe.on_edge, astuple(probe.stress)
    return np.angle(complex(nn - tt, 2 * nt)) - np.angle(complex(xx - yy, 2 * xy))


def closed_forms(trial, result):
    """Like `stated`. The paths of these parts lie wholly in their material."""
    part, frame, found = trial.part, trial.frame, {}
    stress = frame.value("stress", part.stress)
    for name, probe in result.probes.items():
        x = np.reshape(probe.point, (2, 1))
        found["stress", name] = _numbers(stress(x)[:, 0])
        xx, yy, xy = stress(x)[:, 0]
        if part.hoop:
            zz = frame.stress * part.hoop(frame.own(x))[0]
            shears = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2 + 6 * xy**2
            found["stress", f"{name} hoop"] = zz, np.sqrt(shears / 2)
        if name == "p0":
            found["output", "kinked"] = abs(xx) - max(yy, 0)
        if probe.on_edge:
            # The edge's direction is the result's: tests/output/test_outputs.py checks that.
            turned = complex(xx - yy, 2 * xy) / 2 * np.exp(1j * _doubled_angle(probe))
            found["edge", name] = (
                (xx + yy) / 2 + turned.real,
                (xx + yy) / 2 - turned.real,
                turned.imag,
            )
        if part.displacement:
            found["displacement", name] = frame.value("displacement", part.displacement)(x)[:, 0]
    if part.governing:
        found["stress", "governing"] = part.governing * frame.stress
    for n in range(len(result.crack_tips)):
        found["K", n] = np.multiply(part.intensities[:2], frame.stress * np.sqrt(frame.length))
        found["T", n] = part.intensities[2] * frame.stress
    s, weights = np.polynomial.legendre.leggauss(400)
    for n, line in enumerate(part.paths):
        start, end = (np.array(frame.place(point)) for point in line)
        half = np.hypot(*(end - start)) / 2
        nx, ny = (end - start)[::-1] * (1, -1) / (2 * half)
        xx, yy, xy = stress(((start + end) / 2 + np.outer(s, end - start) / 2).T)
        traction = np.array([xx * nx + xy * ny, xy * nx + yy * ny])
        across = [nx, ny] @ traction
        found["section", f"s{n} force"] = half * traction @ weights
        found["section", f"s{n} moment"] = -(half**2) * (s * across) @ weights
        found["section", f"s{n} membrane"] = across @ weights / 2
        found["section", f"s{n} bending"] = 1.5 * (s * across) @ weights
    return {key: (value, _CLOSED * np.abs(value).max()) for key, value in found.items()}


def compare(trial, result, folder):
    """Rows of kind, name, stated error, difference from the truth, and the truth's own error."""
    truth = closed_forms(trial, result) if trial.part.stress else stated(trial.solve(folder, True))
    return [
        [*key, error, float(abs(np.subtract(value, truth[key][0])).max()), float(truth[key][1])]
        for key, (value, error) in stated(result).items()
        if key in truth
    ]


def decided(rows):
    """Those whose truth is good enough to judge the stated error, or to show a miss."""
    return [row for row in rows if row[4] <= row[2] / 3 or row[3] > row[2] + row[4]]
