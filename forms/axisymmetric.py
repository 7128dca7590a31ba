"""State in UFL what a body of revolution changes in the hybrid system. x is the radius r.

The unknowns are the stress in the plane and the hoop stress, each times r: T and H. Then

    (A (T, H), (t, h) / r) + (div t, u) - (h / r, u_r) - <t n, m>_dT = -(e0, (t, h))    each cell
    (div T, v) - (H / r, v_r)                                        = (r f, v)         each cell
    sum over cells of <T n, q>_dT                                    = <r g, q>         each edge

so the divergence and the traction are those of hybrid.py. T has the degree k, and H / r the degree
k - 1, which makes equilibrium exact. For cells that touch the axis, see hybrid/rings.py.
"""

from typing import Any

import ufl

from amfem_dolfinx.forms.hybrid import carried


def measure(domain: Any, degree: int) -> Any:
    """Build the measure "dx" for the terms with 1 / r, which no rule integrates exactly."""
    return ufl.Measure("dx", domain=domain, metadata={"quadrature_degree": 2 * degree + 8})


def energy(s: Any, s_hoop: Any, t: Any, t_hoop: Any, flexibility: Any, dx: Any) -> Any:
    """(A (T, H), (t, h) / r). The 4 x 4 `flexibility` takes (xx, xy, yy, hoop) to the strain."""
    strain = ufl.dot(ufl.as_vector([s[0, 0], s[0, 1], s[1, 1], s_hoop]), flexibility)
    work = ufl.dot(strain, ufl.as_vector([t[0, 0], 2 * t[0, 1], t[1, 1], t_hoop]))
    return work / ufl.SpatialCoordinate(dx.ufl_domain())[0] * dx


def hoop(t_hoop: Any, v: Any, straight: Any | None, dx: Any) -> Any:
    """(h / r, v_r)"""
    return t_hoop / ufl.SpatialCoordinate(dx.ufl_domain())[0] * carried(v, straight)[0] * dx
