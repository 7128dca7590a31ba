"""Contact between elastic bodies, and on a crack's faces."""

import math
from dataclasses import replace

import assemblies
import pressed_decks
import pytest
from assemblies import STEEL, Drawing, pair

import amfem_dolfinx as am
from amfem_dolfinx import Boundary


@pytest.mark.ranks
@pytest.mark.parametrize("keys", [{}, {"drawn": 20, "swapped": True}])
def test_a_shrink_fit_is_lame_s(tmp_path, keys):
    (fit,) = am.solve(assemblies.shrink_fit(tmp_path, **keys), cells_per_rank=20).contacts.values()
    assert abs(fit.max_pressure - assemblies.fit_pressure(0.02)) <= min(fit.error, 27.6e-4)


def test_heat_loosens_it(tmp_path):
    result = am.solve(assemblies.shrink_fit(tmp_path, heat=2e-3))
    assert not result.contacts["fit"].zones and result.governing.value < 1e-8
    assert result.status == "converged" and not result.warnings


@pytest.mark.parametrize("picked", [{"near": [0, 20]}, {"where": "hypot(x, y) < 21"}])
def test_an_inner_curve_is_picked_like_any_other(tmp_path, picked):
    boundary = {"seam": Boundary(contact=True, gap=-0.02, **picked)}
    result = am.solve(replace(assemblies.shrink_fit(tmp_path), boundary=boundary), max_steps=1)
    assert result.contacts["seam"].max_pressure == pytest.approx(27.635, rel=1e-2)


@pytest.mark.ranks
def test_two_cylinders_are_hertz_s_across_a_resumed_run(tmp_path, folder):
    problem, keys = assemblies.cylinders(tmp_path), {"out": folder / "out", "cells_per_rank": 50}
    assert am.solve(problem, max_steps=1, **keys).status == "max_steps"
    result, (width, pressure) = am.solve(problem, resume=True, **keys), assemblies.hertz()
    tread = result.contacts["tread"]
    assert [x for x, _ in tread.zones[0]] == pytest.approx([-width, width], rel=2e-3)
    assert tread.max_pressure == pytest.approx(pressure, rel=2e-3)
    for name in ("tread", "base"):
        assert result.reactions[name].force == pytest.approx((0, 500), abs=1e-6)
        # Counted as a reaction too, the force between the parts would leave 500 unbalanced.
        assert max(result.reactions[name].error.force) < 0.5


def test_a_stiff_pin_is_the_rigid_one(tmp_path):
    result = am.solve(assemblies.pinned_lug(tmp_path, am.Material(E=7e10, nu=0.3)))
    assert abs(result.governing.value - 268.496) <= result.governing.error
    assert abs(result.contacts["bore"].max_pressure - 112.2686) <= result.contacts["bore"].error


@pytest.mark.ranks
def test_a_whole_crack_closes_in_part(tmp_path):
    result = am.solve(assemblies.bent_crack(tmp_path), cells_per_rank=50)
    (closed, open_), face = result.crack_tips, result.contacts["c"]
    assert pytest.approx((2 / 3) ** 1.5 * math.sqrt(math.pi), rel=1e-4) == open_.K_I
    assert (closed.K_I, closed.T) == (0, None) and not result.warnings
    assert abs(face.zones[0][1][0] + 1 / 3) <= face.end_error + 1e-5


def test_a_closed_crack_still_shears(tmp_path):
    result = am.solve(assemblies.bent_crack(tmp_path, 100, (0, -1, 0.5)), degree=4, point_tol=1e-2)
    assert [tip.K_II for tip in result.crack_tips] == pytest.approx([0.88623] * 2, rel=1e-3)
    assert result.contacts["c"].max_pressure == pytest.approx(1, rel=1e-2)


def test_a_square_corner_on_its_own_material_has_the_exponent_of_dundurs_and_lee(tmp_path):
    problem = assemblies.stack(tmp_path, (40, 10), (20, 10), [STEEL] * 2, Boundary(pressure=1))
    table = am.solve(problem, max_steps=1, degree=3).start.model.vertices
    at_corner = (abs(abs(table.points) - (5, 20)) < 1e-9).all(axis=1)
    assert table.exponents[at_corner] == pytest.approx([0.774] * 4, abs=1e-3)


def test_blocks_that_meet_at_a_point_pass_on_an_even_stress(tmp_path):
    """Two stand side by side on a third, and only a point holds all three."""
    part = Drawing()
    part.body("low", part.block(0, 4, -2, 0, "load", "load", "a", "load"))
    part.body("left", part.block(0, 1.5, 0, 2, "b", "c", "load", "load"))
    part.body("right", part.block(1.5, 4, 0, 2, "b", "load", "load", "d"))
    boundary = {"load": Boundary(stress=[-1, -2, 0])} | pair("a", "b") | pair("c", "d")
    points = {"p": am.Point([4, 2], uy=0.5)}
    result = am.solve(part.problem(tmp_path, boundary, points=points), degree=3)
    assert [one.max_pressure for one in result.contacts.values()] == pytest.approx([2, 1])
    assert result.error.relative < 1e-8 and not result.exclusions


def test_a_ball_on_a_block_of_revolution_is_hertz_s(tmp_path):
    part = Drawing()
    part.body("block", part.block(0, 40, -40, 0, "base", "", "top"))
    part.body("ball", part.loop((0, 0, "ball", (0, 50)), (50, 50, "load"), (0, 50)))
    boundary = {"base": Boundary(fixed=True), "load": Boundary(force=[0, -1000])}
    result = am.solve(part.problem(tmp_path, boundary | pair("ball", "top"), "axisymmetric"))
    ball, radius = result.contacts["ball"], (1.5 * 1000 * 50 * 0.91 / 210e3) ** (1 / 3)
    assert ball.zones[0][1][0] == pytest.approx(radius, rel=1e-3)
    assert ball.max_pressure == pytest.approx(1500 / math.pi / radius**2, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"force": [0, -1]}, "a.force: only a rigid counterpart"),
        ({"spring": [1, 0]}, "a.spring: only a rigid seat"),
        ({"ux": 0}, "a.ux: only a rigid seat"),
        ({"contact": "tip"}, "nowhere face those of 'tip'"),
        ({"contact": True}, 'contact = "NAME"'),
        ({"contact": True, "adjust": 0}, "adjust: it takes a partner"),
    ],
)
def test_what_is_not_solved_between_bodies_is_refused_by_name(tmp_path, keys, words):
    problem = assemblies.leaves(tmp_path)
    boundary = problem.boundary | {"a": Boundary(**{"contact": "b"} | keys)}
    with pytest.raises(am.InputError, match=words):
        am.solve(replace(problem, boundary=boundary))


def _deck(folder, text):
    (folder / "job.inp").write_text(text)
    return am.load(folder / "job.inp")


def test_a_deck_s_overlap_is_the_same_as_its_clearance(tmp_path):
    drawn = am.solve(_deck(tmp_path, pressed_decks.fit(1)), point_tol=0)
    card = "*CLEARANCE, MASTER=b3, SLAVE=a1, VALUE=-0.02\n*BOUNDARY"
    text = pressed_decks.fit(1, overlap=0.005).replace("*BOUNDARY", card)
    stated = am.solve(_deck(tmp_path, text), point_tol=0)
    forces = [result.reactions["b4n"].force[0] for result in (drawn, stated)]
    # By benchmarks/calculix_contact.py.
    assert forces == pytest.approx([189.04] * 2, rel=3e-3)
    assert "hard-contact" in drawn.warning_names


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("*CONTACT PAIR", "*FRICTION\n0.2\n*CONTACT PAIR", "FRICTION is not solved"),
        ("=LINEAR", "=LINEAR, NO SEPARATION", "SEPARATION"),
        ("a1, b3", "a1, c3", "surface 'c3'"),
        ("*STEP", "*STEP, PERTURBATION", "freezes the contact"),
    ],
)
def test_a_deck_s_other_contacts_are_refused(tmp_path, old, new, words):
    with pytest.raises(am.InputError, match=words):
        _deck(tmp_path, pressed_decks.plate(1).replace(old, new))


def test_a_fit_that_heat_just_cancels_has_no_stress(tmp_path):
    result = am.solve(assemblies.shrink_fit(tmp_path, heat=1e-3), max_cells=9000)
    assert result.status == "converged" and result.governing.value < 1e-6


@pytest.mark.ranks
@pytest.mark.parametrize("force", [0.1, 50])
def test_a_sharp_corner_that_passes_through_its_partner_is_named(tmp_path, force):
    part = Drawing()
    part.body("beam", part.block(0, 30, 0, 4, "under", "tip", "", "wall"))
    stops = (30, -3), (25, -0.01), (20, -3), (5, -3), (5, -1)
    part.body("bed", part.loop((0, -1), (0, -6, "wall"), (30, -6), *((*x, "stops") for x in stops)))
    boundary = {"wall": Boundary(fixed=True), "tip": Boundary(force=[0, -force])}
    problem = part.problem(tmp_path, boundary | pair("under", "stops"))
    needs = am.solve(problem, max_steps=1, cells_per_rank=10).verdict.needs
    assert [need.point for need in needs if "overlap" in need.text] == [(25, -0.01)] * (force > 1)
