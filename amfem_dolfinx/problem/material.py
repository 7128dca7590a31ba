"""Isotropic materials, as the user gives them and as the planar equations see them."""

import math
from dataclasses import dataclass

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.problem.fields import finite, positive

MODELS = ("plane_stress", "plane_strain")


@dataclass(frozen=True)
class Material:
    """Young's modulus and Poisson's ratio, or the Lame constants (`lam` may be infinite).

    In a region, a single value overrides that value of the problem's material.
    """

    E: float | None = None
    nu: float | None = None
    lam: float | None = None
    mu: float | None = None


@dataclass(frozen=True)
class Law:
    """A material under a model. `lam` is the planar constant, infinite if incompressible."""

    lam: float
    mu: float
    #: In-plane free strain for each unit of thermal strain.
    expansion: float
    #: s_zz = zz_per_trace (s_xx + s_yy) + zz_per_thermal (thermal strain).
    zz_per_trace: float
    zz_per_thermal: float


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
    """The planar law of `material`, with the values of `override` in place of its own."""
    values = _given(material)
    if override is not None and (changes := _given(override)):
        lam, mu = _lame(values, place)
        nu = 0.5 - mu / (2 * (lam + mu))
        engineering = bool(changes.keys() & {"E", "nu"})
        values = {"E": 2 * mu * (1 + nu), "nu": nu} if engineering else {"lam": lam, "mu": mu}
        values |= changes
    lam, mu = _lame(values, place)
    nu = 0.5 - mu / (2 * (lam + mu))
    if model == "plane_stress":
        return Law(2 * mu * nu / (1 - nu), mu, 1.0, 0.0, 0.0)
    return Law(lam, mu, 1 + nu, nu, -2 * mu * (1 + nu))
