"""Buckling factors against closed forms, and the note on thin plates."""

import math

import pytest
from helpers import case, mesh_of
from limits import BAR, EULER, STEEL, ends, needs_of, part

import amfem_dolfinx as am

PUSH = "force = [-2000, 0]"
PINS = "point.a = { at = [0, 0], fixed = true }\npoint.b = { at = [60, 0], uy = 0 }\n"


def factor(problem):
    return needs_of(problem)["buckling"][0].value


def ring(radius, wall):
    return (
        f"Disk(1) = {{0, 0, 0, {radius + wall / 2}}}; Disk(2) = {{0, 0, 0, {radius - wall / 2}}};"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    )


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("text", "multiple"),
    [
        (ends("fixed = true", PUSH), 0.25),
        (ends("force = [2000, 0]", PUSH) + PINS, 1),
        (ends("fixed = true", f"uy = 0, {PUSH}"), 2.046),
        (ends("fixed = true", f"rigid = true, uy = 0, rotation = 0, {PUSH}"), 4),
        # The same columns, stated in other ways.
        (ends("fixed = true", "pressure = 1000"), 0.25),
        (ends("force = [2000, 0]", PUSH), 1),
        (ends("rigid = true, ux = 0, uy = 0", f"rigid = true, uy = 0, {PUSH}"), 1),
        (ends("average = true, fixed = true", f"average = true, uy = 0, {PUSH}"), 2.046),
        (ends("average = true, fixed = true", PUSH), 0.25),
        (ends("fixed = true", "fixed = true") + f"thermal_strain = {1000 / 210e3}", 4),
    ],
)
def test_eulers_columns(folder, text, multiple):
    assert factor(part(folder, BAR, text)) == pytest.approx(multiple * EULER / 2000, rel=0.02)


@pytest.mark.parametrize(
    ("material", "model", "stiffer"),
    [
        ("E = 210e3, nu = 0.5", "plane_strain", 4 / 3),
        ("E1 = 20e3, E2 = 105e3, G12 = 8e3, nu12 = 0.05, angle = 90", "plane_stress", 0.5),
    ],
)
def test_other_materials(folder, material, model, stiffer):
    found = factor(part(folder, BAR, ends("fixed = true", "force = [-200, 0]"), material, model))
    assert found == pytest.approx(stiffer * EULER / 4 / 200, rel=0.01)


def test_a_load_on_a_rigid_arm(folder):
    """With an arm as long as the cantilever, k L tan(k L) = 1."""
    arm = ends("fixed = true", f"rigid = true, at = [120, 0], {PUSH}")
    known = (0.8603 / math.pi) ** 2 * EULER / 2000
    assert factor(part(folder, BAR, arm)) == pytest.approx(known, rel=0.01)


def test_a_round_head_in_its_socket_turns_about_its_centre(folder):
    """The roller's pressure turns with the head, so the column is the one on a pin there."""
    shape = (
        "Disk(2) = {0, 0, 0, 10}; Rectangle(3) = {0, -10, 0, 10, 20};"
        "BooleanDifference(4) = {Surface{2}; Delete;}{Surface{3}; Delete;};"
        f"{BAR} BooleanUnion(5) = {{Surface{{1}}; Delete;}}{{Surface{{4}}; Delete;}};"
    )
    foot = f'boundary.foot = {{ where = "x == 60", rigid = true, uy = 0, {PUSH} }}\n'
    heads = (
        f"boundary.head = {{ near = [-10, 0], {held} }}\n"
        for held in ("roller = true", "rigid = true, at = [0, 0], ux = 0, uy = 0")
    )
    in_socket, on_pin = (factor(part(folder, shape, foot + head)) for head in heads)
    assert in_socket == pytest.approx(on_pin, rel=0.01)
    assert on_pin == pytest.approx(EULER / 2000, rel=0.02)


def test_a_bar_tips_over_on_soft_springs(folder):
    found = factor(part(folder, BAR, ends("spring = 30", "force = [-1, 0]")))
    assert found == pytest.approx(30 * 2**3 / 12 / 60, rel=0.01)


@pytest.mark.ranks
@pytest.mark.parametrize("half", [False, True])
def test_a_portal_frame_sways_even_if_half_is_modelled(folder, half):
    """With fixed feet and equal members, P = 7.379 E I / h^2 (Timoshenko and Gere, 2.4)."""
    width = 30.5 if half else 61
    shape = (
        f"Rectangle(1) = {{-30.5, 0, 0, {width}, 60.5}}; Rectangle(2) = {{-29.5, 0, 0, 59, 59.5}};"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    )
    text = (
        'boundary.feet = { where = "y == 0", fixed = true }\n'
        'boundary.tops = { where = "y == 60.5 and abs(x) >= 29.5", pressure = 50 }\n'
    ) + 'boundary.middle = { where = "x == 0", ux = 0 }\n' * half
    need, notice = needs_of(part(folder, shape, text))["buckling"]
    assert need.value == pytest.approx(7.379 * 210e3 / 12 / 60**2 / 50, rel=0.03)
    assert ("lines of symmetry" in notice) == half and need.point[1] > 55


@pytest.mark.ranks
def test_the_pressure_on_a_ring_follows_it(folder):
    """It would be 4 E I / R^3 if the load kept its direction."""
    text = 'boundary.outside = { where = "x^2 + y^2 > 2500", pressure = 5 }'
    known = 3 * 210e3 * 2**3 / 12 / 50**3 / 5
    assert factor(part(folder, ring(50, 2), text)) == pytest.approx(known, rel=0.01)


def test_the_weakest_of_several_bodies_counts(folder):
    shape = BAR + "Rectangle(2) = {0, 10, 0, 10, 10}; Rectangle(3) = {20, 10, 0, 10, 10};"
    need, _ = needs_of(part(folder, shape, ends("fixed = true", PUSH)))["buckling"]
    assert need.value == pytest.approx(EULER / 4 / 2000, rel=0.01) and need.point[0] == 60


@pytest.mark.parametrize(
    ("share", "strength", "blocking"),
    [
        (0.97, "", True),
        (0.5, "", None),
        (0.5, ", strength = 355", False),
        (0.5, ", strength = 20", None),
    ],
)
def test_only_the_given_load_blocks_and_the_safety_factor_warns(folder, share, strength, blocking):
    text = ends("fixed = true", f"force = [{-share * EULER / 4}, 0]")
    found = needs_of(part(folder, BAR, text, STEEL + strength))
    assert [need.blocking for need, _ in found.values()] == [blocking] * (blocking is not None)


def test_a_foil_in_tension_does_not_buckle(folder):
    text = ends("fixed = true", "force = [300, 0]", 300)
    assert not needs_of(part(folder, "Rectangle(1) = {0, 0, 0, 300, 1};", text))


def test_the_strut_that_passed():
    need, notice = needs_of(case("verdict/buckling", "strut.toml"))["buckling"]
    assert need.blocking and need.value == pytest.approx(0.006909, rel=0.01)
    assert "0.00691 times the load" in notice


@pytest.mark.ranks
@pytest.mark.parametrize(
    ("load", "share", "blocking"),
    [
        ("strut", 1.1, True),
        ("strut", 0.2, None),
        ("beam", 1.3, True),
        ("beam", 0.7, False),
        ("beam", 0.2, None),
    ],
)
def test_a_thin_plate_may_buckle_out_of_its_plane(folder, load, share, blocking):
    """Euler's and Prandtl's loads for a cantilever of 200 x 20 x 2."""
    bending, twisting = 210e3 * 20 * 2**3 / 12, 210e3 / 2.6 * 20 * 2**3 / 3
    force = [-share * math.pi**2 / 4 * bending / 200**2, 0]
    if load == "beam":
        force = [0, share * 4.013 * math.sqrt(bending * twisting) / 200**2]
    text = "thickness = 2\n" + ends("fixed = true", f"force = {force}", 200)
    shape = "Rectangle(1) = {0, -10, 0, 200, 20};"
    found = needs_of(part(folder, shape, text))
    assert list(found) == ["out-of-plane"] * (blocking is not None)
    for need, _ in found.values():
        assert (need.kind, need.value, need.blocking) == ("buckling", None, blocking)
        assert not needs_of(part(folder, shape, text, model="plane_strain"))


@pytest.mark.ranks
def test_a_column_of_two_cells():
    """The stress is exact on them, so nothing refines them. A third rank has no cell."""
    mesh = mesh_of([[0, -1], [60, -1], [60, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    boundary = {
        "left": am.Boundary("x == 0", fixed=True),
        "right": am.Boundary("x == 60", rigid=True, uy=0, rotation=0, force=[-4.4 * EULER, 0]),
    }
    problem = am.Problem(mesh, am.Material(E=210e3, nu=0), "plane_stress", boundary)
    assert factor(problem) == pytest.approx(1 / 1.1, rel=0.02)


@pytest.mark.parametrize("given", ["", "thickness = 1\n"])
def test_a_thickness_of_one_is_a_sheet_only_if_it_is_given(folder, given):
    text = given + ends("fixed = true", "force = [-100, 0]", 200)
    found = needs_of(part(folder, "Rectangle(1) = {0, -10, 0, 200, 20};", text))
    assert list(found) == ["out-of-plane"] * bool(given)
