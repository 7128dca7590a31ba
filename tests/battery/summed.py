"""The families of combinations and ranges of load cases."""

import numpy as np

import amfem_dolfinx as am
from battery.closed import polar, radial
from battery.mounted import bearing
from battery.parts import Part, oval


def _sum_of(rng, **cases):
    """Return the keywords for two cases and their sum "sum", and its factors on them."""
    more = {"parameters": next(iter(cases.values())), "cases": cases}
    if rng.integers(2):
        return more | {"ranges": {"sum": am.Range([*cases])}}, np.array([1.0, -1.0])
    factors = rng.uniform(-2, 2, 2)
    return more | {"combinations": {"sum": dict(zip(cases, factors.tolist()))}}, factors


def summed_tube(rng):
    """Lame's tube, with two pressures in each case."""
    a, b, nu, pressures = rng.uniform(10, 46), 50.0, 0.3, rng.uniform(-100, 100, (2, 2))
    one, two = (dict(zip("pq", own.tolist())) for own in pressures)
    more, factors = _sum_of(rng, one=one, two=two)
    mean, part = np.linalg.solve([[1, -(a**-2)], [1, -(b**-2)]], -factors @ pressures)

    def field(r):
        rr, tt = mean - part / r**2, mean + part / r**2
        return rr, tt, r * (tt - nu * rr) / 210e3

    spoke = np.array(polar(rng, 1))
    return Part(
        {"ring": [oval(0, 0, b, name="outer"), oval(0, 0, a, name="inner")]},
        {"inner": {"pressure": "p"}, "outer": {"pressure": "q"}},
        [polar(rng, r) for r in (a, b, rng.uniform(a, b))],
        more=more,
        case="sum",
        paths=[[a * spoke, b * spoke]],
        governing=np.sqrt(mean**2 + 3 * part**2 / a**4),
        **radial(field),
    )


def summed_bearings(rng):
    """A lug whose pin presses in another direction in each case."""
    part, (one, two) = bearing(rng), (dict(zip("pq", polar(rng, 1000))) for _ in range(2))
    part.boundary["pin"] = {"bearing": ["p", "q"]}
    part.more, part.case = _sum_of(rng, one=one, two=two)[0], "sum"
    return part


SUMMED = [summed_tube, summed_bearings]
