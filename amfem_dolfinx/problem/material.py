"""Materials, as the user gives them and as the planar equations see them."""

import math
from dataclasses import dataclass

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.fields import finite, positive
from amfem_dolfinx.problem.kinds import Strength

MODELS = ("plane_stress", "plane_strain", "axisymmetric")
#: s : t is the sum of these weights times the products of (xx, xy, yy).
METRIC = np.array([1.0, 2.0, 1.0])
#: The two shears, and the change of volume.
ISOTROPIC_MODES = np.array([[1, 0, -1], [0, 1, 0], [1, 0, 1]]) / math.sqrt(2)
_IN_PLANE, _ACROSS = ("E1", "E2", "G12", "nu12"), ("E3", "nu13", "nu23")


@dataclass(frozen=True)
class Material:
    """An elastic material: give `E` and `nu`, or `lam` (which may be infinite) and `mu`.

    An orthotropic one needs `E1`, `E2`, `G12` and `nu12`, and outside plane stress those of axis
    3 too. In a body of revolution that is the hoop direction.
    In a region, a single value overrides that value of the problem's material. Constants that are
    missing, mixed or impossible raise InputError when the problem is solved.
    """

    #: Young's modulus.
    E: float | None = None
    #: Poisson's ratio, up to 0.5 itself.
    nu: float | None = None
    #: Lame's first constant, in place of E and nu.
    lam: float | None = None
    #: The shear modulus, with lambda.
    mu: float | None = None
    #: Orthotropic: Young's modulus along axis 1.
    E1: float | None = None
    #: Young's modulus along axis 2.
    E2: float | None = None
    #: The shear modulus in the plane.
    G12: float | None = None
    #: The contraction along axis 2 for each stretch along axis 1.
    nu12: float | None = None
    #: Degrees from x to axis 1, counterclockwise.
    angle: float | None = None
    #: Young's modulus across the plane, or round the hoop. Plane stress needs none.
    E3: float | None = None
    #: The contraction along axis 3 for each stretch along axis 1.
    nu13: float | None = None
    #: The contraction along axis 3 for each stretch along axis 2.
    nu23: float | None = None
    #: The stress at which it fails; or a mapping with Xt, Xc, Yt, Yc and S, if it is orthotropic.
    strength: Strength = None
    #: The stress intensity factor at which a crack grows, K_Ic.
    toughness: float | None = None


@dataclass(frozen=True, eq=False)
class Law:
    """A material's compliance in plane stress or plane strain. Tensors are (xx, xy, yy).

    The compliance is the sum over three orthonormal `modes` m of `flexibility` times m (m : s).
    The last mode is the one that may be stiff: for an isotropic material, the change of volume.

    A body of revolution has the law of plane strain, and one more mode: the *excess* of its hoop
    stress over the s_zz of plane strain, whose flexibility is 1 / `hoop_modulus`.
    """

    flexibility: Array
    modes: Array
    #: The planar Lame constants; `lam` is infinite if incompressible. If the material is not
    #: isotropic they are only scales, with the last flexibility 1 / (2 (lam + mu)) all the same.
    lam: float
    mu: float
    #: For a unit thermal strain along each of the axes 1, 2, 3: the free strain, then s_zz.
    thermal: Array
    #: s_zz for each component of the stress.
    zz: Array
    #: Radians from x to axis 1; None if the material was given as isotropic.
    angle: float | None = None

    @property
    def isotropic(self) -> bool:
        return self.modes is ISOTROPIC_MODES

    @property
    def channelling(self) -> float:
        """Estimate how many times further fibres carry a disturbance; 1 if it is isotropic."""
        return (
            1.0 if self.isotropic else float(max(self.flexibility) / min(self.flexibility)) ** 0.5
        )

    @property
    def compliance(self) -> Array:
        """Return the matrix (3, 3) for which strain = stress @ compliance."""
        return (self.modes * METRIC).T * self.flexibility @ self.modes

    @property
    def hoop_modulus(self) -> float:
        """Return Young's modulus along axis 3; zero in plane stress."""
        return float(-self.thermal[2, 3])

    def released(self, held: Array) -> Array:
        """Convert plane strains and the s_zz that holds them (..., 4) to (xx, xy, yy, hoop)."""
        hoop = -held[..., 3:] / self.hoop_modulus
        return np.concatenate([held[..., :3] - hoop * self.zz / METRIC, hoop], axis=-1)


def rotation(angle: float) -> Array:
    """Return the matrix R (3, 3) for which tensor @ R goes from axes at `angle` to x and y."""
    c, s = math.cos(angle), math.sin(angle)
    return np.array(
        [[c * c, c * s, s * s], [-2 * c * s, c * c - s * s, 2 * c * s], [s * s, -c * s, c * c]]
    )


def _given(material: Material) -> dict[str, float]:
    return {key: value for key, value in vars(material).items() if value is not None}


def _lame(values: dict[str, float], place: str) -> tuple[float, float]:
    if values.keys() == {"E", "nu"}:
        modulus, nu = positive(values["E"], f"{place}.E"), finite(values["nu"], f"{place}.nu")
        if not -1 < nu <= 0.5:
            raise InputError(f"{place}.nu: no material has nu = {nu}. Give -1 < nu <= 0.5.")
        mu = modulus / (2 * (1 + nu))
        return (2 * mu * nu / (1 - 2 * nu) if nu < 0.5 else math.inf), mu
    if values.keys() == {"lam", "mu"}:
        mu, lam = positive(values["mu"], f"{place}.mu"), values["lam"]
        if lam != math.inf and finite(lam, f"{place}.lambda") <= -2 * mu / 3:
            raise InputError(f"{place}.lambda: no material has {lam}. Give lambda > -2 mu / 3.")
        return float(lam), mu
    names = ", ".join(values).replace("lam", "lambda") or "nothing"
    raise InputError(f"{place}: give E and nu, or lambda and mu; found {names}.")


def law(model: str, place: str, material: Material, override: Material | None = None) -> Law:
    """Return the planar law of `material`, with the values of `override` in place of its own.

    Raises InputError, starting with `place`, for constants that are incomplete or impossible.
    """
    values, changes = _given(material), _given(override or Material())
    was, becomes = (bool(v.keys() - {"E", "nu", "lam", "mu"}) for v in (values, changes))
    if changes and not was and not becomes:
        lam, mu = _lame(values, place)
        nu = 0.5 - mu / (2 * (lam + mu))
        engineering = bool(changes.keys() & {"E", "nu"})
        values = {"E": 2 * mu * (1 + nu), "nu": nu} if engineering else {"lam": lam, "mu": mu}
    values = changes if changes and was != becomes else values | changes
    if becomes if changes else was:
        return _orthotropic(model, place, values)
    lam, mu = _lame(values, place)
    nu = 0.5 - mu / (2 * (lam + mu))
    thermal, zz = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]), np.zeros(3)
    if model == "plane_stress":
        lam = 2 * mu * nu / (1 - nu)
    else:
        thermal[2], zz = (nu, 0, nu, -2 * mu * (1 + nu)), np.array([nu, 0, nu])
    return Law(1 / (2 * np.array([mu, mu, lam + mu])), ISOTROPIC_MODES, lam, mu, thermal, zz)


def _orthotropic(model: str, place: str, values: dict[str, float]) -> Law:
    needed = _IN_PLANE + (() if model == "plane_stress" else _ACROSS)
    if mixed := sorted(values.keys() - {*_IN_PLANE, *_ACROSS, "angle"}):
        name = mixed[0].replace("lam", "lambda")
        raise InputError(
            f"{place}.{name}: an orthotropic material has none. Give {', '.join(needed)}."
        )
    if missing := [key for key in needed if key not in values]:
        words = "a body of revolution" if model == "axisymmetric" else model.replace("_", " ")
        raise InputError(
            f"{place}: an orthotropic material in {words} also needs {', '.join(missing)}. "
            f"Add {'them' if missing[1:] else 'it'}."
        )
    v = {k: (positive if k[0] in "EG" else finite)(x, f"{place}.{k}") for k, x in values.items()}
    normal = np.diag([1 / v.get(f"E{axis}", v["E2"]) for axis in "123"])
    for i, j in ((1, 2), (1, 3), (2, 3)):
        if (key := f"nu{i}{j}") in v and f"E{j}" in v:
            if abs(v[key]) >= (limit := math.sqrt(v[f"E{i}"] / v[f"E{j}"])):
                raise InputError(
                    f"{place}.{key}: no material has {v[key]}. It must lie within "
                    f"sqrt(E{i} / E{j}) = {limit:.4g} of zero."
                )
            normal[i - 1, j - 1] = normal[j - 1, i - 1] = -v[key] / v[f"E{i}"]
    if np.linalg.det(normal) <= 1e-12 * normal.diagonal().prod():
        raise InputError(
            f"{place}: no material has these nu12, nu13 and nu23 together: squeezing it would "
            "give off energy. Make them smaller."
        )
    # In the material's axes. In plane strain, s_zz undoes the strain along axis 3.
    local = np.diag([0, 1 / (2 * v["G12"]), 0])
    local[::2, ::2], across = normal[:2, :2], np.array([normal[0, 2], 0, normal[1, 2]])
    thermal, zz = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]), np.zeros(3)
    if model != "plane_stress":
        zz = -across / normal[2, 2]
        local += np.outer(zz, across)
        thermal[2] = *zz, -1 / normal[2, 2]
    angle = math.radians(v.get("angle", 0.0))
    thermal[:, :3], zz = thermal[:, :3] @ rotation(angle), rotation(-angle) @ zz
    shear, bulk = local[0, 0] - local[0, 2], local[0, 0] + local[0, 2]
    if np.allclose([local[2, 2] / local[0, 0], local[1, 1] / shear], 1, rtol=0, atol=1e-12):
        flexibility, modes = np.array([shear, shear, bulk]), ISOTROPIC_MODES
    else:
        flexibility, vectors = np.linalg.eigh(local)
        flexibility, modes = flexibility[::-1], vectors.T[::-1] / np.sqrt(METRIC) @ rotation(angle)
    mu = 0.5 / math.sqrt(flexibility[0] * flexibility[1])
    return Law(flexibility, modes, 0.5 / flexibility[2] - mu, mu, thermal, zz, angle)
