"""The report, in Chromium."""

import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from browser import CHROMIUM, chromium
from helpers import ROOT, TENSION, bracket, command, tension_file, write
from PIL import Image

import amfem_dolfinx as am
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.output.pictures import png, scenes
from amfem_dolfinx.output.pictures.scenes import Label, Scene
from amfem_dolfinx.output.report import cases
from amfem_dolfinx.output.text.digits import with_error
from amfem_dolfinx.output.text.series import Series
from amfem_dolfinx.problem.cases import DeckStep

CASES = ROOT / "tests" / "cases" / "verdict"
TWO_GEO = """Point(1) = {0, 0, 0}; Point(2) = {6, 0, 0}; Point(3) = {8, 0, 0};
Point(4) = {8, 4, 0}; Point(5) = {6, 4, 0}; Point(6) = {0, 4, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1}; Line(7) = {2, 5}; Curve Loop(1) = {1, 7, 5, 6}; Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(1) = {1}; Plane Surface(2) = {2};
Physical Surface("strong") = {1}; Physical Surface("weak") = {2};
"""
CRACKED = """title = "</title><b>Tie</b> & 1"
units = "N, <mm>"
mesh = "plate.msh"
model = "plane_stress"
thickness = "t"
material = { E = 2000, nu = 0, strength = 40, toughness = 90 }
region.weak = { E = 1000, strength = 5 }
boundary.left = { where = "x == 0", fixed = true }
boundary.right = { where = "x == 8", traction = ["p", 0] }
crack.c.points = [[3, 0], [3, 1]]
parameters = { p = 1, t = 1 }
case = { low = {}, high.p = 8, bad.t = -1 }
adapt = { degree = 4, tol = 0.01, point_tol = 0.01 }
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("chromium is not installed")
    with chromium(tmp_path_factory.mktemp("user")) as opened:
        yield opened


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bracket")
    problem = replace(am.load(bracket(folder)), paths={"cut": am.Path([[50, 0], [50, 30]])})
    result = am.solve(problem, out=folder / "out", plots=True)
    # Alone in a folder, the page must still work.
    return result, shutil.copy(folder / "out" / "report.html", folder / "alone.html")


@pytest.fixture(scope="module")
def cracked(tmp_path_factory):
    """Cases of a cracked plate of two materials: one fails, one holds, and one is refused."""
    folder = tmp_path_factory.mktemp("cracked")
    problem = am.load(tension_file(folder, CRACKED, TWO_GEO, "two.geo"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(png, "draw", lambda *_: None)
        patch.setenv("AMFEM_JOBS", "1")
        table = am.solve_cases(problem, out=folder / "out", plots=True)
    return table.results, folder / "out" / "report.html"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(png, "draw", lambda *_: None)


def pixel(page, point):
    box, lens = page.box("canvas"), "lensOf(canvas, state.camera)"
    x, y = page.value(f"[{lens}.px({point[0]}), {lens}.py({point[1]})]")
    return box["x"] + x, box["y"] + y


def read(page, point):
    """The field's name, the value, its error and the place, under the pointer."""
    page.mouse("Moved", *pixel(page, point))
    name, *numbers = re.match(
        r"(.*) (\S+) ± (\S+) at \((\S+), (\S+)\)", page.text("#reading")
    ).groups()
    value, error, *place = map(float, numbers)
    return name, value, error, place


def colourful(page):
    return (np.ptp(picture(page), axis=2) > 60).mean()


def picture(page):
    """The pixels in the window, by row."""
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB")).astype(int)


def painted(page, point):
    x, y = pixel(page, point)
    return picture(page)[int(y), int(x)].tolist()


def count(page, colour):
    """Count the pixels of the canvas that have about this colour."""
    top, bottom = (max(int(page.box("canvas")[side]), 0) for side in ("top", "bottom"))
    return (abs(picture(page)[top:bottom] - colour).max(axis=2) < 15).sum()


def follow(page, head, column=0):
    """Click the line that starts so, or a cell in the first row of the table with this head."""
    page.value(f"""{{
      document.querySelector('.wanted')?.classList.remove('wanted');
      const found = [...document.querySelectorAll('p, table')].find(
        (e) => e.offsetParent && e.innerText.trim().startsWith({head!r}));
      (found.rows?.[1].cells[{column}] ?? found).classList.add('wanted'); }}""")
    page.click(".wanted")
    return page.value("state.field.name"), page.text("#reading")


def colour(page, selector):
    style = page.value(f"getComputedStyle(document.querySelector('{selector}')).color")
    return [int(part) for part in re.findall(r"\d+", style)]


def test_the_field_changes_and_the_pointer_reads_it(page, tutorial):
    result, path = tutorial
    probe = result.probes["fillet"]
    assert path.stat().st_size < 2e6
    page.open(path)
    page.choose("field", "sxy")
    before, (x, y) = colourful(page), pixel(page, probe.point)
    scale = page.value("state.camera.scale")
    page.mouse("Wheel", x, y, deltaX=0, deltaY=-1200)
    page.settle()
    assert pixel(page, probe.point) == pytest.approx((x, y), abs=12)
    assert page.value("state.camera.scale") > 5 * scale and colourful(page) > before > 0.05
    assert read(page, probe.point)[0] == "sxy"
    assert with_error(probe.stress.xy, probe.error.stress) in page.text("#reading")
    # Away from any marker, in a curved cell and in a straight one.
    for point in [(33.9, 30.9), (29, 31)]:
        _, value, error, place = read(page, point)
        assert place == pytest.approx(point, abs=0.03) and error < 0.5
        assert value == pytest.approx(result.at([place]).stress[0, 2], abs=error)
    page.mouse("Moved", *pixel(page, (36, 35)))
    assert "±" not in page.text("#reading")
    assert not page.complaints()


def test_rows_lead_to_their_places_on_the_deformed_body_too(page, tutorial):
    result, path = tutorial
    page.open(path)
    page.click("#deformed")
    page.click("#mesh")
    rows = page.value("[...document.querySelectorAll('tbody tr')].map((row) => row.dataset.mark)")
    assert None not in rows[: 5 + len(result.exclusions) + len(result.probes) + 2]
    tip, warp = result.probes["tip"], page.value("state.warp")
    index = page.value("state.view.marks.findIndex((mark) => mark.name === 'tip')")
    page.click(f"tr[data-mark='{index}']")
    moved, box = tip.point + warp * np.array(tip.displacement), page.box("canvas")
    assert warp > 1 and page.value("[state.camera.x, state.camera.y]") == pytest.approx(
        moved, abs=1e-4
    )
    assert box["top"] >= -1 and box["bottom"] <= 769
    page.choose("field", "uy")
    inside = result.at([[98, 2]])
    _, value, _, place = read(page, inside.points[0] + warp * inside.displacement[0])
    assert place == pytest.approx([98, 2], abs=0.1)
    assert value == pytest.approx(inside.displacement[0, 1], rel=1e-3)
    start = pixel(page, moved)
    for kind, shift in (("Pressed", 0), ("Moved", 50), ("Released", 50)):
        page.mouse(kind, start[0] + shift, start[1], button="left", clickCount=1)
    assert pixel(page, moved) == pytest.approx((start[0] + 50, start[1]), abs=1)
    assert not page.complaints()


@pytest.mark.parametrize("scripts", [True, False])
def test_a_phone_shows_the_verdict_and_a_picture(page, tutorial, scripts):
    page.open(tutorial[1], 390, 700, scripts)
    assert page.value("document.documentElement.scrollWidth") == 390
    assert page.box(".headline")["top"] < page.box(".outcome")["bottom"] < 350
    assert (page.box("canvas")["height"] > 0) == scripts == (page.box("img")["height"] == 0)
    assert colourful(page) > 0.03
    assert not scripts or page.value("lensOf(canvas, state.camera).width") > 320


def test_a_close_look_keeps_its_point_when_the_body_deforms(page, tutorial):
    result, path = tutorial
    page.open(path)
    inside = result.at([[70, 8]])
    page.mouse("Wheel", *pixel(page, inside.points[0]), deltaX=0, deltaY=-2000)
    page.value("lookAt(70, 8, 0.2, 0.2)")
    for chosen, point in [(False, inside.points[0]), (True, result.probes["fillet"].point)]:
        before = follow(page, "Probe")[1] if chosen else None
        for _ in range(2):
            page.click("#deformed")
            moved = point + page.value("state.warp") * result.at([point]).displacement[0]
            assert page.value("[state.camera.x, state.camera.y]") == pytest.approx(moved, abs=1e-3)
            assert not chosen or page.text("#reading") == before
    # The middle of this view is off the body.
    page.value("choose(null), lookAt(80, 30.002, 0.01, 0.01)")
    page.click("#deformed")
    assert colourful(page) > 0.05
    for head, line in [("Left out", (176, 31, 178)), ("Path", (29, 122, 70))]:
        follow(page, head)
        assert page.value("state.warp") > 1 and count(page, line) > 30
    assert not page.complaints()


def test_a_row_or_a_line_shows_its_own_quantity(page, tutorial):
    page.open(tutorial[1])
    # The probe at the tip has the same place as the largest displacement.
    assert follow(page, "Displacement")[0] == "displacement"
    name, reading = follow(page, "Hot spots")
    spot = tutorial[0].hot_spots[0]
    assert name == "von Mises" and reading.endswith(": hot spot 1")
    assert with_error(spot.von_mises, spot.error) in reading
    assert follow(page, "Probe", 3)[0] == "uy" == follow(page, "Probe")[0]
    assert follow(page, "Governing")[0] == "von Mises"
    assert re.match(r"normal \S+, tangential 14\d.*, each ± .*: fillet", follow(page, "On the")[1])
    assert re.match(r"Fx 0, Fy -2000, moment -164000: ", follow(page, "Load")[1])


def test_the_reading_is_never_cut_off(page, cracked):
    for width in (390, 1024, 1366):
        page.open(cracked[1], width)
        follow(page, "Worst case")
        top = page.box("canvas")["top"]
        page.value("state.chosen.name = 'a long name '.repeat(12), sayChosen()")
        reading = "document.getElementById('reading')"
        assert page.value(f"{reading}.scrollHeight <= {reading}.clientHeight")
        assert page.box("canvas")["top"] == top and page.box("canvas")["width"] > 0.5 * width


def test_a_finger_scrolls_the_page_and_finds_a_marker(page, tutorial):
    page.open(tutorial[1], 390, 800)
    x, y = pixel(page, tutorial[0].probes["tip"].point)
    page.touch([(x - 13, y - 13)])
    assert page.text("#reading").endswith(": tip")
    camera = page.value("state.camera")
    page.touch(*([(200 - 9 * n, y - 60), (240 + 9 * n, y - 60 - 9 * n)] for n in range(6)))
    assert page.value("scrollY") == 0 and page.value("state.camera.scale") > 2 * camera["scale"]
    camera = page.value("state.camera")
    page.touch(*([(200, y - 25 * n)] for n in range(6)))
    assert page.value("scrollY") > 50 and page.value("state.camera") == camera
    assert not page.complaints()


def test_no_table_hides_a_column_on_a_phone(page, tutorial, cracked):
    for path in tutorial[1], cracked[1]:
        page.open(path, 360, 700)
        ends = "[...document.querySelectorAll('td')].map((td) => td.getBoundingClientRect().right)"
        assert 300 < max(page.value(ends)) <= 360
    label = "getComputedStyle(document.querySelector('#cases td:nth-child(4)'), '::before').content"
    assert "safety\xa0factor" in page.value(label)


def test_the_heading_is_the_users_text(page, cracked):
    for path, name in (cracked[1], "plate"), (cracked[1].parent / "low/report.html", "plate: low"):
        page.open(path)
        assert page.text("h1") == page.value("document.title") == "</title><b>Tie</b> & 1"
        assert page.text("header span") == f"{name}; units: N, <mm>"


@pytest.mark.parametrize("key", ["title", "units"])
def test_a_heading_that_is_no_text_is_refused(key, tmp_path):
    with pytest.raises(am.InputError, match=f"plate.toml: {key}: expected text"):
        am.solve(am.load(tension_file(tmp_path, f"{key} = 7\n{TENSION}")))


def test_after_back_the_menus_name_what_is_shown(page, cracked):
    page.open(cracked[1])
    page.choose("case", "1")
    page.choose("field", "ux")
    page.click("#deformed")
    page.click("#mesh")
    page.leave_and_return()
    case, field = (page.text(f"#{name} option:checked") for name in ("case", "field"))
    assert page.text("section:not(.other) h2") == f"Case {case}"
    assert page.value("state.field.name") == field
    ticked = page.value("['deformed', 'mesh'].map((id) => element(id).checked)")
    assert ticked == page.value("[state.warp > 0, state.mesh]")


def test_the_worst_case_is_a_link_and_only_what_fails_is_red(page, cracked):
    page.open(cracked[1])
    assert "no result for bad" in page.text(".warning")
    assert page.value("document.querySelector('#cases tbody').rows[2].dataset.case") is None
    assert page.value("state.field.ticks.at(-1)") == [1, "1"]
    for case, load in ("0", 8), ("1", 1):
        page.choose("case", case)
        name, factor, *_ = read(page, (7.8, 2))
        assert (name, factor) == ("safety factor", pytest.approx(5 / load, rel=1e-2))
        assert page.text("#reading").endswith("in weak")
        red, green, _ = painted(page, (7.8, 2))
        assert (red > 3 * green) == (factor < 1) and green < 100
        assert read(page, (1, 2.5))[1] > 5 * factor and "in strong" in page.text("#reading")
    name, reading = follow(page, "Worst case")
    assert page.text("#case option:checked") == "high" and name == "safety factor"
    verdict = cracked[0][1]["verdict"]
    assert float(reading.split()[2]) == pytest.approx(verdict["safety_factor"], rel=2e-2)
    assert not page.complaints()


def test_thinned_cases_never_overrate_the_weaker_material(page, cracked, tmp_path, monkeypatch):
    results, folder = cracked[0][:2], cracked[1].parent
    monkeypatch.setattr(cases, "MOST_BYTES", 50_000)
    found, problem = Series(results, ["low", "high"], "", []), am.load(folder.parent / "plate.toml")
    text = cases.page(found, [folder / "low", folder / "high"], problem)
    page.open(write(tmp_path / "report.html", text))
    assert "Thinned" in page.text("#note")
    beside = [[x, y] for x in (5.9, 5.99, 6.01, 6.1) for y in np.linspace(0.1, 3.9, 9).tolist()]
    values = f"{beside}.map(([x, y]) => readAt(state.view, x, y, 0))"
    zones, limits = np.transpose(
        page.value(f"{values}.map((v) => [v[ZONE], state.view.zones[v[ZONE]].capacity])")
    )
    assert -1 in zones and (limits[18:] == 5).all()
    assert not page.complaints()


def test_a_crack_tip_shows_its_surroundings_and_what_passes_the_legend(page, cracked):
    page.open(cracked[1])
    name, reading = follow(page, "Crack tip")
    assert name == "von Mises" and reading.startswith("K_I ")
    radius, scale = cracked[0][1]["exclusions"][0]["radius"], page.value("state.camera.scale")
    assert 30 < radius * scale < page.box("canvas")["height"] / 5
    assert count(page, (253, 231, 37)) < 3000
    red, green, _ = painted(page, (3 - radius / 3, 1 + radius / 4))
    assert red > 3 * green and page.value("state.range[3]")
    box = page.box("canvas")
    assert picture(page)[int(box["top"]) + 36, int(box["right"]) - 58].tolist() == [240, 60, 40]
    page.choose("field", "ux")
    assert not any(page.value("state.range.slice(2)"))


def test_a_zone_of_contact_has_its_key_and_its_marker(page, tmp_path, undrawn):
    problem = am.load(ROOT / "tests" / "cases" / "pin-with-play" / "p.toml")
    bore = am.solve(problem, out=tmp_path, plots=True, tol=0.02, point_tol=0.02).contacts["bore"]
    page.open(tmp_path / "report.html")
    key = page.value("[...element('key').children].map((entry) => entry.innerText)")
    assert key == ["held", "loaded", "contact"]
    said = f"largest pressure {with_error(bore.max_pressure, bore.error)} at"
    assert follow(page, "Contact")[1].startswith(said)
    assert page.value("[state.camera.x, state.camera.y]") == pytest.approx(bore.point)
    assert painted(page, (5 * np.cos(0.2), 5 * np.sin(0.2))) == [0xF0, 0x38, 0x9B]


def test_two_bodies_that_press_are_keyed_on_both_faces(page, tmp_path):
    """Held between two walls, they are too long by 0.008, which is a pressure of 2."""
    text = """mesh = "plate.msh"\nmodel = "plane_stress"\nmaterial = { E = 2000, nu = 0 }
boundary.ends = { where = "x == 0 or x == 8", fixed = true }
boundary.joint = { contact = true, gap = -0.008 }"""
    path = tension_file(tmp_path, text, TWO_GEO + 'Physical Curve("joint") = {7};', "two.geo")
    result = am.solve(am.load(path), out=tmp_path / "out", plots=True)
    zones = next(x for x, own, _ in scenes.field_scene(result, "sxx").lines if own == "#f0389b")
    assert zones[..., 0] == pytest.approx(6) and np.ptp(
        zones[..., 1], axis=1
    ).sum() == pytest.approx(8)
    page.open(tmp_path / "out" / "report.html")
    assert page.text("#key") == "heldcontact" and painted(page, (6, 1.3)) == [0xF0, 0x38, 0x9B]
    assert float(follow(page, "Contact")[1].split()[2]) == pytest.approx(2)
    assert not page.complaints()


def test_a_body_of_revolution_has_its_axis_and_its_own_names(page, tmp_path):
    """A solid cylinder pulled all round its side."""
    text = TENSION.replace("plane_stress", "axisymmetric").replace("left.ux = 0\n", "")
    result = am.solve(am.load(tension_file(tmp_path, text)), out=tmp_path / "out", plots=True)
    scene = scenes.field_scene(result, "szz")
    assert (scene.names, scene.notes) == ("rz", ["hoop"])
    assert any(len(x) > 9 and not x[..., 0].any() for x, _, _ in scene.lines)
    page.open(tmp_path / "out" / "report.html")
    assert page.text("#key") == "heldloadedaxis of revolution"
    heads = page.value("[...document.querySelectorAll('th')].map((th) => th.innerText)")
    assert {"ur", "sz", "hoop"} <= set(heads) and "sxx" not in heads
    name, reading = follow(page, "Probe", 8)
    assert name == "hoop" and re.match(r"hoop 3\.0+ ± \S+ at \(r, z\) = \(2, 1\)", reading)
    page.click("#whole")
    assert min(min(painted(page, (0, z))) for z in (1.01, 1.03, 1.05)) < 200
    assert not page.complaints()


@pytest.mark.parametrize("room", [330_000, 40_000])
def test_a_thinned_report_still_covers_the_solution(
    page, tutorial, room, tmp_path, monkeypatch, undrawn
):
    result = tutorial[0]
    monkeypatch.setattr("amfem_dolfinx.output.report.page.MOST_BYTES", room + 60_000)
    result.save(tmp_path, plots=True)
    assert (tmp_path / "report.html").stat().st_size <= room + 60_000
    page.open(tmp_path / "report.html")
    assert "Thinned" in page.text("#note")
    assert page.value("state.view.cells.some((cell) => !cell.degree)") == (room < 1e5)
    exact = result.at(np.random.default_rng(0).uniform(0, 100, (600, 2)))
    inside = exact.region >= 0
    found = page.value(
        f"{exact.points[inside].tolist()}.map(([x, y]) => [...readAt(state.view, x, y, 0) ?? []])"
    )
    kept = np.array([bool(values) for values in found])
    values = np.array([values for values in found if values])
    # A chord cuts a sliver off a curved cell.
    assert kept.mean() > 0.99
    assert (abs(values[:, 2:6] - exact.stress[inside][kept]).max(axis=1) <= values[:, 8]).all()
    assert (
        abs(values[:, 6:8] - exact.displacement[inside][kept]).max(axis=1) <= values[:, 9]
    ).all()
    assert not page.complaints()


def test_names_stay_text_in_a_report_from_two_ranks(page, tmp_path):
    name = "</script><img src=x onerror=alert(1)><!-- $\\\\a$"
    path = tension_file(tmp_path, TENSION.replace("far =", f'"{name}" =') + "# </pre><script>")
    done = command(path, "--out", tmp_path / "out", "--cells-per-rank", 1, ranks=2)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr and "WARN" not in done.stderr
    page.open(tmp_path / "out" / "report.html")
    assert page.value("[document.images.length, document.scripts.length]") == [7, 2]
    for point in [(0.3, 0.6), (1.7, 0.3), (0.5, 0.1), (1.5, 0.9)]:
        assert read(page, point)[1] == pytest.approx(3)
    index = page.value("state.view.marks.findIndex((mark) => mark.kind === 'probe')")
    page.click(f"tr[data-mark='{index}']")
    assert page.text("#reading").endswith(name.replace("\\\\", "\\"))
    assert not page.complaints()


def test_labels_of_a_picture_keep_apart():
    labels = [Label("name", np.zeros(2), np.ones(2), "red", "o")] * 6
    how = np.full((6, 2), 100.0), np.tile([40, 18], (6, 1)), np.array([[0, 0], [200, 200]])
    corners = [tuple(box[0]) for box in png._free_places(labels, *how).values()]
    assert len(set(corners)) == len(corners) >= 4 and corners[0] == (107, 75)
    fixed = replace(labels[0], marker="")
    boxes = png._free_places([fixed, labels[0]], *(part[:2] for part in how))
    assert tuple(boxes[0][0]) == (100, 82) and boxes[1][0, 1] > 100


def test_a_picture_has_the_colour_of_each_value_at_its_place(tmp_path):
    """x + 2 y on a square, against matplotlib's viridis, of which ours is an interpolation."""
    from matplotlib import colormaps

    cells = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]], float)
    box, ticks = np.array([[0, 0], [1, 1.0]]), scenes.round_ticks(0, 3)
    png.draw(Scene(box, [(cells, cells @ [1, 2])], ticks=ticks), tmp_path / "a.png")
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)
    assert (pixels[0, 0] == 255).all()
    rows, columns = np.nonzero(np.ptp(pixels[:, :750], axis=2) > 60)
    square = pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    y, x = np.mgrid[1 : 0 : len(square) * 1j, 0 : 1 : len(square) * 1j]
    assert abs(square - 255 * colormaps["viridis"]((x + 2 * y) / 3)[..., :3]).max() < 20


def test_the_case_changes(page, tmp_path, undrawn):
    listed = '[parameters]\np = 1\n[case.a]\n[case."<i>\\""]\np = 4\n[case.bad]\np = -1\n'
    text = 'thickness = "p"\n' + TENSION.replace("[3,", '["p * p",') + listed
    problem = am.load(tension_file(tmp_path, text))
    am.solve_cases(problem, out=tmp_path / "out")
    am.solve_cases(problem, out=tmp_path / "out", resume=True, plots=True)
    page.open(tmp_path / "out" / "report.html")
    assert page.text(".headline").startswith('Worst case: <i>": von Mises 16.0')
    assert "no result for bad" in page.text(".warning") and page.box(".warning")["bottom"] < 200
    assert read(page, (0.7, 0.6))[1] == pytest.approx(16)
    page.choose("case", "1")
    assert read(page, (0.7, 0.5))[1] == pytest.approx(1)
    page.click("[data-case='0']")
    assert read(page, (0.7, 0.6))[1] == pytest.approx(16)
    assert not page.complaints()


def test_what_fails_or_is_in_doubt_shows_at_the_top(page, tmp_path, undrawn):
    text = TENSION.replace("[3,", '["p",').replace("nu =", "strength = 4\nnu =")
    text += "[parameters]\np = 1\n[case.high]\np = 5\n[case.low]\n"
    problem = am.load(tension_file(tmp_path, text))
    doubt = DeckStep({"warnings": [Notice("dialect", "In doubt.", headline=True)]})
    problem = replace(problem, cases={**problem.cases, "low": doubt})
    am.solve_cases(problem, out=tmp_path / "out", plots=True)
    page.open(tmp_path / "out" / "report.html")
    assert page.text(".warning").startswith("Warning (low): In doubt.")
    assert page.box(".warning")["bottom"] < 150
    red = page.value("[...document.querySelectorAll('.fails')].map((e) => e.innerText)")
    assert [line.split()[0] for line in red] == ["Fails", "Fails:", "high"]
    red, green, _ = colour(page, ".headline")
    assert red > 3 * green and np.ptp(colour(page, ".outcome")) < 40


def test_an_open_verdict_leads_to_its_need_and_to_its_safety_factor(page, tmp_path, undrawn):
    result = am.solve(am.load(CASES / "sharp-corner" / "sharp.toml"), out=tmp_path, plots=True)
    page.open(tmp_path / "report.html")
    assert page.text(".headline.open").startswith("Open: the sharp corner")
    assert follow(page, "Needs") == ("von Mises", result.verdict.needs[0].text)
    for row, point in [("aside tbody tr", (20, 60)), (".next", result.verdict.least.point)]:
        page.click(row)
        assert page.value("[state.camera.x, state.camera.y]") == pytest.approx(point)
    assert point != result.governing.point
    assert page.text("#reading").endswith(": safety factor")
    assert not page.complaints()


def test_a_crack_that_governs_reads_its_own_safety_factor(page, tmp_path, undrawn):
    text = CRACKED.replace("toughness = 90", "toughness = 4")
    problem = am.load(tension_file(tmp_path, text, TWO_GEO, "two.geo"), case="low")
    verdict = am.solve(problem, out=tmp_path / "out", plots=True).verdict
    page.open(tmp_path / "out" / "report.html")
    name, reading = follow(page, "Safety factor")
    assert name == "von Mises" and reading.endswith("at (3, 1), against a toughness of 4")
    assert with_error(verdict.safety_factor, verdict.safety_factor_error) in reading


def test_a_long_table_of_cases_keeps_its_heads_in_sight(page, cracked, tmp_path):
    (low, high, _), folder = cracked[0], cracked[1].parent
    found = Series([low] * 14 + [high], [*"abcdefghijklmno"], "", [])
    folders = [tmp_path] * 14 + [folder / "high"]
    text = cases.page(found, folders, am.load(folder.parent / "plate.toml"))
    page.open(write(tmp_path / "joint.html", text))
    frame, head, row = map(page.box, ("#cases .scroll", "#cases th", "#cases .chosen"))
    assert frame["top"] - 1 <= head["top"] < row["top"] < row["bottom"] <= frame["bottom"]


def test_the_page_gives_no_safety_factor_where_the_result_has_none(page, tmp_path, undrawn):
    text = TENSION.replace("nu =", "strength = 4\nnu =")
    text = text.replace("right.traction = [3, 0]", "right = { contact = true, gap = -0.03 }")
    am.solve(am.load(tension_file(tmp_path, text)), out=tmp_path / "out", plots=True)
    page.open(tmp_path / "out" / "report.html")
    assert read(page, (0.7, 0.6))[:2] == ("share of the strength", pytest.approx(0.75))


def test_a_range_is_judged_by_the_size_of_its_principal_stress(page, tmp_path, undrawn):
    text = 'criterion = "max_principal"\n' + TENSION.replace("[3,", '["p",')
    text += """[parameters]\np = 1\n[case.a]\n[case.b]\np = 5
[range.cycle]\ncases = ["a", "b"]\nstrength = 10"""
    am.solve(am.load(tension_file(tmp_path, text), case="cycle"), out=tmp_path / "out", plots=True)
    page.open(tmp_path / "out" / "report.html")
    assert read(page, (0.7, 0.6))[:2] == ("safety factor", pytest.approx(2.5))


def test_a_large_error_in_one_place_does_not_wash_out_the_colours(page, tutorial):
    page.open(tutorial[1])
    page.value("state.view.marks[0].values[STRESS_ERROR] = state.view.cells[0].stressError = 99")
    low, high, *_ = page.value("rangeOf(state.view, state.field)")
    assert 0 <= low < 1 and high == pytest.approx(tutorial[0].governing.value, rel=1e-2)


PLY = "E1 = 140, E2 = 10, G12 = 5, nu12 = 0.3, E3 = 10, nu13 = 0.3, nu23 = 0.4, angle = 25"
FIVE = PLY + ", strength = { Xt = 90, Xc = 60, Yt = 5, Yc = 20, S = 7 }"


@pytest.mark.parametrize(
    ("criterion", "material"),
    [(name, "E = 200, nu = 0.3, strength = 9") for name in ("von_mises", "tresca", "max_principal")]
    + [("max_stress", FIVE), ("tsai_wu", FIVE)],
)
def test_the_page_judges_as_the_solver_does(page, criterion, material, tmp_path, undrawn):
    text = f'''mesh = "plate.msh"\nmodel = "plane_strain"\ncriterion = "{criterion}"
material = {{ {material} }}\nboundary.all = {{ where = "x > -1", stress = [3, -2, 1.5] }}'''
    top = am.solve(
        am.load(tension_file(tmp_path, text)), out=tmp_path / "out", plots=True
    ).governing
    page.open(tmp_path / "out" / "report.html")
    assert read(page, (0.7, 0.6))[:2] == (
        "safety factor",
        pytest.approx(top.safety_factor, rel=1e-5),
    )
    page.choose("field", "von_mises" if criterion == "von_mises" else "criterion")
    assert read(page, (0.7, 0.5))[1] == pytest.approx(top.value, rel=1e-5)
    assert not page.complaints()
