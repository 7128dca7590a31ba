"""Contact with a rigid counterpart, against closed forms and independent solutions."""

import math
from dataclasses import replace

import ezdxf
import parts
import pytest
from helpers import ROOT

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.output.pictures import charts


@pytest.mark.ranks
def test_a_neat_pin_and_its_resumed_run(tmp_path, folder):
    problem, keys = parts.lug(tmp_path, probes={"ahead": [5, 0]}), {"out": folder / "out"}
    assert am.solve(problem, max_steps=1, **keys).status == "max_steps"
    result = am.solve(problem, resume=True, cells_per_rank=20, **keys)
    bore, top = result.contacts["bore"], result.governing
    (((x, y), last),) = bore.zones
    assert result.status == "converged" and not result.exclusions and not result.singular_points
    assert abs(top.value - 268.499) <= top.error <= 0.27
    assert math.dist(top.point, (x, y)) < 1e-3 and last == (5, 0)
    assert math.degrees(math.atan2(y, x)) == pytest.approx(89.858, abs=0.002)
    assert result.probes["ahead"].stress.xx == pytest.approx(-93.071, rel=2e-4)
    assert result.strain_energy == pytest.approx(13.5263, rel=1e-5)
    assert result.reactions["bore"].force[0] == pytest.approx(500, rel=1e-6)
    assert "bore" not in result.loads and result.rigid["bore"].displacement[1] == 0
    with pytest.raises(am.InputError, match=r"different problem.*gap"):
        am.solve(parts.lug(tmp_path, gap=0.01), resume=True, **keys)


def test_ends_that_spoil_a_crack_s_k_move_before_the_mesh_grows(tmp_path):
    cracks = {"hole": am.Crack(points=[[0, 4], [0, 7]])}
    problem = parts.lug(tmp_path, half=False, force=[1000, 0], cracks=cracks)
    cells = [step.cells for step in am.solve(problem, max_steps=3, max_cells=4000).history]
    assert cells[2] < cells[1]


def test_a_peak_at_a_curved_end_meets_a_tight_tolerance(tmp_path):
    top = am.solve(parts.lug(tmp_path), point_tol=2e-4, max_cells=2000).governing
    assert abs(top.value - 268.496) <= top.error <= 2e-4 * top.value


def test_a_tighter_run_stops_short_of_the_round_off_there(tmp_path):
    result = am.solve(parts.lug(tmp_path, radius=14), tol=1e-4, point_tol=1e-4, max_cells=2000)
    assert result.status in ("converged", "precision_limit") and len(result.history) <= 6
    assert result.governing.error <= 5e-4 * result.governing.value


def test_the_page_goes_from_a_drawing_to_the_pressure(tmp_path):
    drawing, page = ezdxf.new(), (ROOT / "docs" / "contact.md").read_text()
    corners = [(0, -10, 1), (0, 10, 0), (-40, 10, 0), (-40, -10, 0)]
    drawing.modelspace().add_lwpolyline(corners, format="xyb", close=True)
    drawing.modelspace().add_circle((0, 0), 5)
    drawing.saveas(tmp_path / "lug.dxf")
    (tmp_path / "lug.toml").write_text(page.split("```toml")[1].split("```")[0])
    result = am.solve(am.load(tmp_path / "lug.toml"))
    bore = result.contacts["bore"]
    assert abs(bore.max_pressure - 112.269) <= bore.error and "112.27" in page
    # That is a tenth of the cells at an end, which at half of this size can err more.
    assert abs(bore.zones[0][0][0] - 0.012365) < bore.end_error < 1e-3
    assert abs(result.governing.value - 268.499) <= result.governing.error
    (chart,) = charts.of(result)["contact.png"]
    assert chart.lines[-1][0][..., 1].max() == pytest.approx(bore.max_pressure, rel=1e-2)


def test_a_pin_with_play_agrees_with_ngsolve_and_has_no_safety_factor():
    result = am.solve(am.load(ROOT / "tests" / "cases" / "pin-with-play" / "p.toml"))
    assert result.governing.value == pytest.approx(319.08, rel=1e-3)
    assert result.contacts["bore"].max_pressure == pytest.approx(128.13, rel=1e-3)
    assert result.governing.safety_factor is None
    first = repr(result).split("\n\n")[0]
    assert "% of the strength" in first.splitlines()[0] and "not in proportion" in first


@pytest.mark.parametrize("force", [None, [0, 0]])
def test_a_press_fit(tmp_path, force):
    bore = am.solve(parts.press_fit(tmp_path, force=force)).contacts["bore"]
    exact = 210e3 * 0.01 / (5 * (125 / 75 + 0.3))
    assert abs(bore.max_pressure - exact) <= min(bore.error, 1e-4 * exact)
    assert [a == b for a, b in bore.zones] == [True]


def test_a_loose_pin_touches_nowhere(tmp_path):
    result = am.solve(parts.press_fit(tmp_path, gap=0.01))
    assert result.contacts["bore"].zones == [] and result.reactions["bore"].force == (0, 0)
    assert result.governing.value < 1e-9 and "nowhere" in repr(result)


@pytest.mark.ranks
def test_hertz_on_several_ranks(tmp_path):
    result = am.solve(parts.hertz(tmp_path), cells_per_rank=20)
    top, width = result.contacts["top"], math.sqrt(2e5 / math.pi / 210e3)
    (((right, _), (left, _)),) = top.zones
    assert (left, right) == pytest.approx((-width, width), rel=1e-4)
    assert top.max_pressure == pytest.approx(2000 / math.pi / width, rel=1e-4)
    assert not result.crack_tips


def test_a_crack_closes_in_part(tmp_path):
    result = am.solve(parts.bent_crack(tmp_path))
    (tip,), face = result.crack_tips, result.contacts["face"]
    assert pytest.approx((2 / 3) ** 1.5 * math.sqrt(math.pi), rel=1e-4) == tip.K_I
    assert abs(face.zones[0][1][0] + 1 / 3) <= face.end_error < 1e-3


def test_a_beam_lifts_off_as_ngsolve_has_it(tmp_path):
    result = am.solve(parts.beam(tmp_path, length=200, weight=0.1, lift=60), tol=1e-2)
    ((first, last),) = result.contacts["seat"].zones
    assert first == (0, 0) and last[0] == pytest.approx(86.5, abs=0.1)
    assert result.contacts["seat"].max_pressure == pytest.approx(11.2234, rel=1e-3)


def test_a_wavy_seat_has_two_zones(tmp_path):
    result = am.solve(parts.beam(tmp_path, gap="0.01 * ((x - 30)^2 / 400 - 1)^2"), tol=1e-2)
    first, second = result.contacts["seat"].zones
    assert first[0][0] < first[1][0] < 30 < second[0][0]
    assert first[0][0] + second[1][0] == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize("lift", [300, 120])
def test_a_load_that_lifts_or_tips_the_body_is_refused(tmp_path, lift):
    with pytest.raises(am.InputError, match=r"boundary\.seat: contact cannot bear"):
        am.solve(parts.beam(tmp_path, lift=lift))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"contact": True, "friction": 0.2}, "friction is not solved"),
        ({"contact": "pin"}, "bore.contact: unknown group"),
        ({"gap": 0.1}, "Add contact = true"),
        ({"contact": True, "roller": True}, "conflicts with roller"),
        ({"contact": True, "gap": lambda x: x[0]}, "Give a formula"),
        ({"contact": True, "force": [500, 20]}, "line of symmetry"),
    ],
)
def test_what_is_not_solved_is_refused_by_name(tmp_path, keys, words):
    problem = parts.lug(tmp_path)
    with pytest.raises(am.InputError, match=words):
        am.solve(replace(problem, boundary=problem.boundary | {"bore": Boundary(**keys)}))


def test_one_solve_cannot_find_the_zones(tmp_path):
    with pytest.raises(am.InputError, match="Use solve"):
        am.initial_mesh(parts.lug(tmp_path))


def test_zones_that_an_exact_solution_got_wrong_are_corrected(tmp_path):
    # In so large a plate the search leaves the crack shut, and the first solution is a polynomial.
    result = am.solve(parts.bent_crack(tmp_path, size=800), max_cells=2000)
    (tip,), face = result.crack_tips, result.contacts["face"]
    assert result.status == "converged"
    assert abs(tip.K_I - (2 / 3) ** 1.5 * math.sqrt(math.pi)) <= tip.error
    assert abs(face.zones[0][1][0] + 1 / 3) <= face.end_error


def test_the_limit_on_steps_holds_where_only_the_zones_are_wrong(tmp_path):
    result = am.solve(parts.bent_crack(tmp_path, size=800), max_steps=1)
    assert result.status == "max_steps" and len(result.history) == 1


def test_a_ring_hangs_on_a_loose_pin(tmp_path):
    # One trial of the search puts an end a tenth of a degree from a vertex of the mesh.
    problem = replace(parts.press_fit(tmp_path, gap=0.01), material=am.Material(E=70e3, nu=0.3))
    result = am.solve(replace(problem, body_force=[0, -1]), tol=1e-2)
    ((left, right),) = result.contacts["bore"].zones
    assert left == pytest.approx((-right[0], right[1]), abs=1e-2) and left[1] > 0
    assert result.reactions["bore"].force[1] == pytest.approx(75 * math.pi, rel=1e-5)


def test_a_loose_pin_under_a_light_skew_load_has_hertz_s_narrow_zone(tmp_path):
    result = am.solve(parts.lug(tmp_path, half=False, gap=0.1, force=[10, 3]), tol=1e-2)
    (zone,) = result.contacts["bore"].zones
    width = math.sqrt(4 * math.hypot(10, 3) * 5**2 / 0.1 / math.pi / 70e3)
    assert math.dist(*zone) / 2 == pytest.approx(width, rel=0.02)


def test_a_flat_punch_with_round_corners_ends_just_beyond_its_flat(tmp_path):
    problem, angle = parts.hertz(tmp_path), math.asin(1 / 1.05)
    # Ciavarella's load for a flat of half width 1, corners of radius 10, and this end.
    force = 21e3 * ((math.pi - 2 * angle) * 1.05**2 / 4 - 0.5 / math.tan(angle))
    punch = replace(problem.boundary["top"], gap="max(abs(x) - 1, 0)^2 / 20", force=[0, -force])
    result = am.solve(replace(problem, boundary=problem.boundary | {"top": punch}), tol=1e-2)
    (((right, _), (left, _)),) = result.contacts["top"].zones
    assert (left, right) == pytest.approx((-1.05, 1.05), abs=1e-4)
