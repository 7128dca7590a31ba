"""Bodies of revolution against closed forms, and what they refuse."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from battery.parts import Frame, Part, Side, box, geometry
from battery.revolved import E, arc, lame_sphere
from helpers import solve, write

import amfem_dolfinx as am
from amfem_dolfinx.start.findings import wedge

ENDS = {"bottom": {"uy": 0}, "top": {"uy": 0}}


@pytest.fixture
def ring(tmp_path):
    """It solves the body within a loop of sides. Tables of the file are given as mappings."""
    count = itertools.count()

    def solved(loop, boundary, material=None, model="axisymmetric", options=None, **more):
        text = geometry(Part({"all": [loop]}, {}, []), Frame())
        path = write(tmp_path / f"{next(count)}.geo", text)
        given = am.Material(
            **WOUND if material is WOUND else {"E": E, "nu": 0.3} | (material or {})
        )
        tables = {name: am.Boundary(**keys) for name, keys in boundary.items()}
        return solve(am.Problem(path, given, model, tables, **more), **options or {})

    return solved


def covered(value, exact, error, within=1e-4):
    assert np.abs(np.subtract(value, exact)).max() <= min(error, within * np.abs(exact).max())


def sphere(a, b):
    return [Side((a, 0), "equator"), arc((b, 0), "outer"), Side((0, b)), arc((0, a), "inner")]


@pytest.mark.ranks
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_lames_tube_with_its_linearized_stresses(ring, nu):
    line = {"wall": am.Path([(1, 0.5), (2, 0.5)])}
    loads = ENDS | {"left": {"pressure": 3}}
    result = ring(box(1, 0, 2, 1), loads, {"nu": nu}, probes={"bore": (1, 0.4)}, paths=line)
    bore, top, cut = result.probes["bore"], result.reactions["top"], result.paths["wall"]
    covered(astuple(bore.stress), [-3, 2 * nu, 0, 5], bore.error.stress)
    covered(bore.displacement, [(1 + nu) * (5 - 2 * nu) / E, 0], bore.error.displacement)
    covered(top.force[1], 6 * np.pi * nu, top.error.force[1])
    covered(cut.force[1], -6 * np.pi * nu, cut.error.force[1])
    assert result.loads["left"].force == pytest.approx((6 * np.pi, 0))
    covered(result.strain_energy, 3 * np.pi * bore.displacement[0], 1.0)
    # The hoop stress is 1 + 4 / r^2, and the radial one has the mean -1.
    bending = 24 * (np.log(2) - 0.75)
    mises = [
        np.sqrt(((h + 1) ** 2 + (h - 2 * nu) ** 2 + (2 * nu + 1) ** 2) / 2)
        for h in (3, 3 - bending)
    ]
    covered(astuple(cut.linearized)[:4], [3, bending, *mises], cut.linearized.error)
    assert result.error.kind == ("guaranteed" if nu < 0.5 else "estimated")


@pytest.mark.ranks
@pytest.mark.parametrize(("nu", "condense"), [(0.3, "cell"), (0.5, "cell"), (0.3, "petsc")])
def test_lames_sphere(ring, nu, condense):
    places = {"pole": (0, 1), "side": (0.6, 0.8), "axis": (0, 1.5)}
    options = {"point_tol": 1e-4, "condense": condense, "degree": 5 if condense == "cell" else 3}
    loads = {"equator": {"uy": 0}, "inner": {"pressure": 7}}
    result = ring(sphere(1, 2), loads, {"nu": nu}, options=options, probes=places)
    for probe in result.probes.values():
        exact = lame_sphere(1, 2, 7, 0, nu, *probe.point)
        covered(astuple(probe.stress), exact[:4], probe.error.stress)
        covered(probe.displacement, exact[4:], probe.error.displacement)
    assert list(result.reactions) == ["equator"] and not result.singular_points


@pytest.mark.ranks
@pytest.mark.parametrize("bore", [0, 0.01])
def test_a_spinning_shaft_whose_stress_a_pin_hole_doubles(ring, bore):
    result = ring(
        box(bore, 0, 1, 0.1),
        ENDS,
        body_force=["x", 0],
        probes={"in": (bore, 0.05)},
        options={"point_tol": 1e-4},
    )
    exact = (2.4 + 0.4 * bore**2) / 2.8 if bore else 2.4 / 5.6
    covered(result.probes["in"].stress.zz, exact, result.probes["in"].error.stress + 1e-14)


BLOCK = [Side((1, 0), "ligament"), Side((300, 0)), Side((300, 300), "top"), Side((0, 300))]
PULLED = {"ligament": {"uy": 0}, "top": {"traction": [0, 1]}}


@pytest.mark.ranks
def test_a_spherical_cavity(ring):
    places = {"equator": (1, 0), "pole": (0, 1)}
    result = ring([*BLOCK, arc((0, 1))], PULLED, probes=places, options={"point_tol": 1e-4})
    equator, pole = result.probes.values()
    covered(equator.stress.yy, 22.5 / 11, equator.error.stress + 2e-7)
    covered(pole.stress.zz, -7.5 / 11, pole.error.stress + 2e-7)


@pytest.mark.ranks
def test_a_penny_shaped_crack(ring):
    (tip,) = ring([*BLOCK, Side((0, 0))], PULLED).crack_tips
    # The block's own size changes K by 4e-8.
    covered(tip.K_I, 2 / np.sqrt(np.pi), tip.error + 1e-7)
    covered(tip.T, -0.8, tip.T_error, 1e-3)


@pytest.mark.ranks
@pytest.mark.parametrize("pressure", [0.01, 0.3])
def test_a_clamped_plate(ring, pressure):
    loads = {"right": {"fixed": True}, "top": {"pressure": pressure}}
    result = ring(box(0, 0, 50, 1), loads, {"strength": 900}, probes={"centre": (0, 0)})
    centre = result.probes["centre"]
    assert centre.displacement[1] == pytest.approx(-pressure * 50**4 / 64 * 10.92 / E, rel=5e-3)
    assert centre.stress.zz == pytest.approx(3 * 1.3 / 8 * pressure * 50**2, rel=5e-3)
    # It sags by a twentieth of its thickness, or by one and a half.
    assert [need.kind for need in result.verdict.needs] == ["large_motion"] * (pressure > 0.1)


@pytest.mark.ranks
def test_nafems_le11(ring):
    """The target is -105. With 3, 8 and 24 CAX8 across, CalculiX has -100.7, -104.3, -105.4."""
    s = np.sqrt(0.5)
    loop = [Side((1, 0), "bottom"), arc((1.4, 0)), Side((np.sqrt(1.47), 0.7)), Side((1, 1.39))]
    loop += [Side((1, 1.79), "top"), Side((s, 1.79)), arc((s, s))]
    result = ring(loop, ENDS, thermal_strain="2.3e-4 * (x + y)", probes={"A": (1, 0)})
    assert result.probes["A"].stress.yy == pytest.approx(-105.6, abs=0.1)


@pytest.mark.ranks
def test_a_force_on_the_axis(ring):
    force = {"f": am.Point(at=(0, 0), force=(0, -1000))}
    base = {"bottom": {"fixed": True}}
    result = ring(box(0, -100, 100, 0), base, {"strength": 10}, points=force, probes={"p": (0, -1)})
    assert result.probes["p"].stress.yy == pytest.approx(-1500 / np.pi, rel=1e-4)
    assert result.reactions["bottom"].force[1] == pytest.approx(1000)
    (pad,) = result.verdict.needs
    assert np.pi / 4 * pad.value**2 == pytest.approx(1000 / 10)


@pytest.mark.parametrize("degree", [3, 5])
def test_a_force_on_a_cones_tip(ring, degree):
    """Single cells reach from the axis to the free face, and must pass the force on. By Michell."""
    loop, force = (
        [Side((0, -9), "base"), Side((9, -9)), Side((0, 0))],
        am.Point((0, 0), force=(0, -1)),
    )
    more = {"points": {"f": force}, "probes": {"p": (0, -0.1)}, "options": {"degree": degree}}
    result = ring(loop, {"base": {"fixed": True}}, {"nu": 0.5}, **more)
    exact = -150 / np.pi / (1 - 0.5**1.5)
    assert result.probes["p"].stress.yy == pytest.approx(exact, rel=2e-3)
    assert result.status == "converged" and not result.verdict.needs


def test_a_face_that_all_but_meets_the_axis_at_right_angles(ring):
    loads, found = {"bottom": {"uy": 0}, "side": {"traction": ["y", 0]}}, []
    for rise in (0, 1e-5):
        loop = [Side((0, 0), "bottom"), Side((1, 0), "side"), Side((1, 0.3)), Side((0, 0.3 + rise))]
        found.append(ring(loop, loads, probes={"p": (0, 0.3)}))
    flat, cone = (result.probes["p"].stress.xx for result in found)
    assert cone == pytest.approx(flat, rel=1e-3)
    assert [result.error.kind for result in found] == ["guaranteed", "estimated"]


@pytest.mark.ranks
@pytest.mark.parametrize("face", ["flat", "cone"])
def test_a_body_that_is_pinched_to_a_point_of_the_axis(ring, face):
    loop = [Side((0, 0), "flat"), Side((2, 0), "rim"), Side((2, 1), "cone")]
    loads, place = {"rim": {"fixed": True}, face: {"pressure": 1}}, {"p": (0.5, 0.1)}
    rough, fine = (ring(loop, loads, probes=place, options={"degree": k}) for k in (4, 6))
    assert abs(rough.reactions["rim"].force[1]) == pytest.approx(4 * np.pi)
    ours, theirs = rough.probes["p"], fine.probes["p"]
    covered(
        astuple(ours.stress), astuple(theirs.stress), ours.error.stress + theirs.error.stress, 1e-3
    )


def test_a_roller_on_a_cylinder_is_no_line_of_symmetry(ring):
    loads = {"sleeve": {"where": "x == 1 and y <= 1", "roller": True}, "right": {"pressure": -1}}
    result = ring(box(1, 0, 2, 2), loads, {"strength": 50})
    assert not result.crack_tips and [disc.cause for disc in result.exclusions] == ["support"]


@pytest.mark.ranks
def test_hertzs_rigid_sphere(ring):
    radius, force = 50, 1000
    seat = {"where": "y == 0 and x <= 3", "contact": True, "gap": f"x^2 / {2 * radius}"}
    loads = {"ball": seat | {"force": [0, -force]}, "bottom": {"fixed": True}}
    contact = ring(box(0, -100, 100, 0), loads).contacts["ball"]
    reach = (3 * force * radius * 0.91 / (4 * E)) ** (1 / 3)
    assert contact.max_pressure == pytest.approx(1.5 * force / (np.pi * reach**2), rel=5e-3)
    assert np.max(contact.zones) == pytest.approx(reach, rel=5e-3)


def test_a_ring_far_from_the_axis_is_in_plane_strain(ring):
    loads = {"bottom": {"fixed": True}, "top": {"traction": [1, 2]}}
    found = []
    for radius, model in ((1, "plane_strain"), (1e2, "axisymmetric"), (1e4, "axisymmetric")):
        place = {"p": (radius + 0.3, 0.5)}
        result = ring(box(radius, 0, radius + 1, 1), loads, model=model, probes=place)
        found.append(astuple(result.probes["p"].stress))
    near, far = np.abs(np.subtract(found[1:], found[0])).max(axis=1)
    assert far < 1e-3 and far < near / 50


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("base", "end"),
    [
        ({"uy": 0}, {"force": [0, 8 * np.pi]}),
        ({"spring": [E, 0]}, {"force": [0, 8 * np.pi], "rigid": "y"}),
        ({"fixed": True, "average": True}, {"traction": [0, 2]}),
    ],
)
def test_totals_are_for_the_whole_ring(ring, base, end):
    result = ring(box(0, 0, 2, 3), {"bottom": base, "top": end}, probes={"p": (1, 3)})
    assert astuple(result.probes["p"].stress) == pytest.approx([0, 2, 0, 0], abs=1e-8)
    sunk = 2 / E * ("spring" in base)
    assert result.probes["p"].displacement == pytest.approx((-0.6 / E, 6 / E + sunk))
    assert result.reactions["bottom"].force == pytest.approx((0, -8 * np.pi))


def test_confined_heat_meets_the_bulk_modulus(ring):
    held = {side: {"roller": True} for side in ("bottom", "right", "top")}
    result = ring(
        box(0, 0, 1, 1), held, {"nu": 0.4999999}, thermal_strain=1e-9, probes={"p": (0, 1)}
    )
    assert astuple(result.probes["p"].stress) == pytest.approx([-1050, -1050, 0, -1050], abs=1e-3)


WOUND = {"E1": 1e4, "E2": 2e4, "E3": 9e4, "G12": 5e3, "nu12": 0, "nu13": 0, "nu23": 0}


def test_a_wound_tube(ring):
    """By Lekhnitskii, the stress goes like r^(k - 1) with k^2 the ratio of the moduli."""
    result = ring(box(1, 0, 2, 1), {"left": {"pressure": 1}}, WOUND, probes={"p": (1, 0.5)})
    covered(result.probes["p"].stress.zz, 3 * 65 / 63, result.probes["p"].error.stress, 1e-3)


@pytest.mark.parametrize(("pressure", "needs"), [("outer", ["buckling"]), ("inner", [])])
def test_a_thin_wall_in_compression_is_told_so(ring, pressure, needs):
    result = ring(
        sphere(100, 101), {"equator": {"uy": 0}, pressure: {"pressure": 1}}, {"strength": 300}
    )
    assert [need.kind for need in result.verdict.needs] == needs
    assert result.verdict.status == ("open" if needs else "holds")


def test_the_stress_at_a_cones_tip_grows_as_its_exponent_says(ring):
    loop = [Side((0, -3), "bottom"), Side((3, -3), "side"), Side((3, 3)), Side((0, 0))]
    places = {"near": (0, -1e-4), "far": (0, -1e-3)}
    result = ring(loop, {"bottom": {"uy": 0}, "side": {"traction": [50, 0]}}, probes=places)
    (tip,), (near, far) = result.singular_points, result.probes.values()
    assert np.log10(near.stress.zz / far.stress.zz) == pytest.approx(1 - tip.exponent, abs=0.01)
    assert tip.exponent > wedge.alike_faces(1.5 * np.pi, 1) + 0.1


@pytest.mark.parametrize(
    ("boundary", "more", "message"),
    [
        ({}, {"loop": box(-1, 0, 1, 1)}, "model: .* only the half"),
        ({}, {"thickness": 2}, "thickness: a body of revolution has none"),
        ({}, {"regions": {"all": am.Region(thickness=2)}}, "region.all.thickness"),
        ({"left": {"fixed": True}}, {}, "boundary.left: it lies on the axis"),
        ({"left": {"pressure": 1}}, {}, "boundary.left: it lies on the axis"),
        ({"right": {"bearing": [1, 0]}}, {}, "bearing: .* not axisymmetric"),
        ({"right": {"rigid": "x"}}, {}, "cannot move along its radius"),
        ({"top": {"rigid": True, "moment": 1}}, {}, "can only move along the axis"),
        ({"top": {"force": [0, 1], "at": [0, 1]}}, {}, "top.at: a ring's force"),
        ({"top": {"pressure": 1}}, {}, "-3.14159 along the axis"),
        ({}, {"material": WOUND}, "material: on the axis"),
        ({}, {"thermal_strain": [1, 1, 2]}, "material: on the axis"),
        (ENDS, {"points": {"f": am.Point(at=(0, 0.5), force=(0, 1))}}, "inside the body"),
        ({"bottom": {"uy": 0}}, {"points": {"f": am.Point(at=(0, 1), force=(1, 1))}}, "along y"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(ring, boundary, more, message):
    with pytest.raises(am.InputError, match=message):
        ring(**{"loop": box(0, 0, 1, 1), "boundary": boundary} | more)
