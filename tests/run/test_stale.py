"""No result of other inputs is ever given, and no file of another is lost."""

import random
import re
from dataclasses import dataclass, fields, replace

import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from helpers import (
    ROOT,
    SQUARE_GEO,
    STEEL,
    TENSION,
    column,
    copied,
    solve,
    tension_file,
    unit_square,
    write,
)
from PIL import Image

import amfem_dolfinx as am
from amfem_dolfinx import cli
from amfem_dolfinx.output.text import columns
from amfem_dolfinx.run.resuming.inputs import record

CASES, RELEASED = ROOT / "tests" / "cases", ROOT / "tests" / "stored" / "released-2"
QUICK = {"degree": 3, "max_steps": 1}
LOOSE = ("--no-plots", "--degree", "3", "--tol", "0.1", "--point-tol", "0")

#: Between them they use every key. With each, those keys whose change may resume.
EVERY_KEY = {
    "every-key": [
        "adapt",
        "critical_distance",
        "exact_displacement",
        "exact_stress",
        "output",
        "parameters",
        "path",
        "probes",
        "title",
    ],
    "every-key-drawing": ["criterion", "probes", "strength", "toughness"],
    "every-key-contact": ["probes"],
}
WORDS = {"true": "false", "plane_stress": "plane_strain", "plane_strain": "plane_stress"}
WORDS |= {"auto": "file", "as_given": "auto", "tsai_wu": "max_stress", '"rim"': '"frame"'}


def test_the_problems_that_are_changed_use_every_key():
    problems = [am.load(CASES / name / "p.toml") for name in [*EVERY_KEY, "every-key-pair"]]
    items = [*problems, *(problem.material for problem in problems)]
    for key in ("boundary", "regions", "points", "cracks", "paths"):
        items += [item for problem in problems for item in getattr(problem, key).values()]
    items += [item.material for item in items if isinstance(item, am.Region)]
    keys = [(type(item), f, getattr(item, f.name)) for item in items for f in fields(item)]
    used = {(kind, entry.name) for kind, entry, value in keys if value not in (entry.default, {})}
    unused = {entry.name for kind, entry, _ in keys if (kind, entry.name) not in used}
    # These are Python's alone; and a case is run as the problem with its parameters.
    unused -= {"facet_tags", "cell_tags", "curves", "comm", "warnings", "cases", "deck_mesh"}
    unused -= {"combinations", "ranges", "superposition"}
    assert not [key for key in unused if f"\n{key} = " not in problems[0].text]


@pytest.mark.parametrize("name", EVERY_KEY)
def test_any_one_change_is_refused_or_gives_the_fresh_answer(name, tmp_path):
    """Each number in each of the files is changed in turn, in a seeded order and way."""

    def run(**how):
        return am.solve(am.load(tmp_path / "p.toml"), max_steps=1, **how)

    rng, out = random.Random(26), copied(CASES / name, tmp_path) / "out"
    first = run(out=out)
    stored, resumed = (out / "checkpoint.amfem").read_bytes(), []
    texts = {path: path.read_text() for path in sorted(tmp_path.glob("*.*"))}
    pattern = "|".join([r"(?<![\w.])\d+(\.\d+)?", *WORDS])
    places = [(path, found) for path in texts for found in re.finditer(pattern, texts[path])]
    for path, found in rng.sample(places, len(places)):
        new = WORDS.get(found[0]) or repr(float(found[0]) + rng.choice([1e-9, 1e-4, 0.25]))
        line = texts[path].splitlines()[texts[path].count("\n", 0, found.start())]
        if (key := re.split(r"[ .]", line)[0]) in resumed and key != "parameters":
            continue
        path.write_text(texts[path][: found.start()] + new + texts[path][found.end() :])
        (out / "checkpoint.amfem").write_bytes(stored)
        try:
            result = run(out=out, resume=True)
        except am.InputError as error:
            assert "different problem" in str(error) or key in ("format", "adapt"), line
            assert (out / "checkpoint.amfem").read_bytes() == stored
        else:
            resumed.append(key)
            # The others change neither the solution nor what governs, which saves their runs.
            anew = key in ("adapt", "criterion", "critical_distance", "strength")
            fresh = run() if anew else first
            assert result.strain_energy == pytest.approx(fresh.strain_energy, rel=1e-9), line
            assert result.governing.value == pytest.approx(fresh.governing.value), line
            point = result.probes["P"].point
            assert result.probes["P"].displacement == pytest.approx(fresh.at(point).displacement[0])
        path.write_text(texts[path])
    assert len(places) > 40 and sorted(resumed) == EVERY_KEY[name]


def test_every_field_is_recorded_but_not_at_its_default():
    problem = am.load(CASES / "every-key" / "p.toml")
    reported = {"probes", "paths", "adapt", "exact_stress", "exact_displacement", "warnings"}
    reported |= {"critical_distance", "criterion", "strength", "toughness", "title", "units"}
    reported |= {"outputs"}
    apart = {"name", "source", "text", "comm", "mesh", "facet_tags", "cell_tags", "parameters"}
    apart |= {"deck_mesh"}
    before = record(problem, {})

    def variants(item):
        for entry in fields(item):
            if item is not problem or entry.name not in apart:
                yield entry.name, replace(item, **{entry.name: 0.123})

    changed = [*variants(problem)]
    changed += [(n, replace(problem, material=v)) for n, v in variants(problem.material)]
    for key in ("boundary", "regions", "points", "cracks"):
        items = getattr(problem, key)
        name = next(iter(items))
        changed += [
            (n, replace(problem, **{key: items | {name: v}})) for n, v in variants(items[name])
        ]
    for name, other in changed:
        now = record(other, {})
        assert now != before, name
        assert bool(now.changes_since(before)) == (name not in reported), name

    @dataclass(frozen=True)
    class Later(am.Boundary):
        glue: float = 1.0

    later = {name: Later(**vars(item)) for name, item in problem.boundary.items()}
    assert record(replace(problem, boundary=later), {}) == before


@pytest.mark.ranks
def test_a_moved_force_is_refused_with_the_reason(folder):
    path = CASES / "moved-force" / "p.toml"
    solve(am.load(path), out=folder, **QUICK)
    with pytest.raises(
        am.InputError, match=r"different problem: parameters.a was 3 and is 8\. Run"
    ):
        solve(am.load(path, parameters={"a": 8}), out=folder, resume=True)


def test_each_file_that_is_opened_is_recorded(tmp_path):
    script = SQUARE_GEO + 'If (FileExists("more.geo")) Include "more.geo"; EndIf'
    problem = am.load(tension_file(tmp_path, TENSION, script, "plate.geo"))
    deck = am.load(copied(RELEASED, tmp_path / "deck") / "deck.inp")
    held = {"all": am.Boundary("x > -1", fixed=True)}

    def xdmf(height):
        points = [[0, 0], [1, 0], [0, height]]
        meshio.write_points_cells(
            tmp_path / "m.xdmf", np.array(points, float), {"triangle": [[0, 1, 2]]}
        )

    def moved_node():
        path = tmp_path / "deck" / "deck-mesh.inp"
        path.write_text(path.read_text().replace("\n3, 4, 0", "\n3, 4.1, 0"))

    xdmf(1)
    for own, change, name in (
        (problem, lambda: write(tmp_path / "more.geo", "// nothing"), "more.geo"),
        (deck, moved_node, "deck-mesh.inp"),
        (am.Problem(tmp_path / "m.xdmf", STEEL, "plane_stress", held), lambda: xdmf(2), "m.h5"),
    ):
        am.solve(own, out=tmp_path / "out", **QUICK)
        am.solve(own, out=tmp_path / "out", resume=True, **QUICK)
        change()
        with pytest.raises(am.InputError, match=f"different problem: {name} has changed"):
            am.solve(own, out=tmp_path / "out", resume=True)


@pytest.mark.ranks
def test_functions_and_dolfinx_meshes(folder):
    def problem(mesh, pressure):
        boundary = {
            "left": am.Boundary(lambda x: x[0] < 1e-9, fixed=True),
            "top": am.Boundary("y == 1", pressure=pressure),
        }
        return am.Problem(mesh, STEEL, "plane_stress", boundary)

    def resume(*parts):
        return solve(problem(*parts), out=folder, resume=True, max_steps=2)

    first = solve(problem(unit_square(2), lambda x: x[0]), out=folder, **QUICK)
    assert resume(unit_square(2), lambda x: x[0]).history[0].eta == pytest.approx(
        first.history[0].eta
    )
    for parts, message in (
        ((unit_square(2), lambda x: 2 * x[0]), "loads differ"),
        ((unit_square(2), lambda x: x[0] + 9 * np.exp(-(((x[0] - 0.7613) / 1e-3) ** 2))), "narrow"),
        ((unit_square(2, "left"), lambda x: x[0]), "mesh has changed"),
    ):
        with pytest.raises(am.InputError, match=message):
            resume(*parts)
    mesh = unit_square(2)
    size = dolfinx.fem.Constant(mesh, 1.0)
    load = size * ufl.SpatialCoordinate(mesh)[0]
    solve(problem(mesh, load), out=folder, **QUICK)
    resume(mesh, load)
    size.value = 1 + 1e-9
    with pytest.raises(am.InputError, match=r"boundary\.top\.pressure has changed"):
        resume(mesh, load)


def test_a_sweep_keeps_only_its_own_rows(tmp_path, capsys):
    out = copied(CASES / "stale-sweep", tmp_path) / "out"

    def sweep(name, *more):
        words = [str(tmp_path / name), "--sweep", "p=2", "--out", str(out), "--resume"]
        assert cli.main([*words, *LOOSE, *more]) == 0
        return capsys.readouterr().out, column(out, "hot_spot")[0]

    assert sweep("a.toml")[1] == pytest.approx(2 * 3.1547, rel=0.1)
    assert "p=2: finished before" in sweep("a.toml")[0]
    said, peak = sweep("b.toml")
    assert 'boundary.r.pressure was "-p" and is "-7*p"' in said
    assert peak == pytest.approx(2 * 22.08, rel=0.1)
    (tmp_path / "sizes.geo").write_text("r = 20;\n")
    said, peak = sweep("b.toml")
    assert "sizes.geo has changed" in said and peak == pytest.approx(14 * 10.408, rel=0.1)
    with open(tmp_path / "b.toml", "a") as file:
        file.write("probes.new = [10, 10]\n")
    assert "probes.new is new" in sweep("b.toml")[0] and column(out, "probe.new.ux")[0] > 0
    assert "theta was 0.3 and is 0.5" in sweep("b.toml", "--theta", "0.5")[0]


def test_a_tip_keeps_its_column(tmp_path):
    path = CASES / "sweep-columns" / "p.toml"
    cli.main([str(path), "--sweep", "a=18,5", "--out", str(tmp_path), "--max-steps", "1", *LOOSE])
    assert np.isnan(column(tmp_path, "tip1.c.K_I")).tolist() == [True, False]
    assert np.isfinite(column(tmp_path, "tip2.d.K_I")).all()
    assert "tip1.d" not in (tmp_path / "sweep.csv").read_text()


def test_the_tips_of_one_crack_are_followed():
    """It turns past upright, so their order changes; one end leaves the body; another appears."""
    rows = [
        [("c", (-1, -2), 1), ("c", (1, 2), 2)],
        [("c", (-1, 2), 2), ("c", (1, -2), 1)],
        [("c", (2, -1), 1)],
        [],
        [("b", (9, 9), 3), ("c", (2, 0), 1)],
    ]
    results = [
        {"crack_tips": [{"crack": name, "point": point} for name, point, _ in row]} for row in rows
    ]
    assert columns._tip_numbers(results) == [[n for *_, n in row] for row in rows]


@pytest.mark.parametrize("name", ["p.toml", "q.toml"])
def test_paths_with_long_names_get_files_of_their_own(name, tmp_path):
    problem = am.load(CASES / "long-names" / name)
    am.solve(problem, out=tmp_path, **QUICK)
    assert len(list(tmp_path.glob("path-*.csv"))) == len(problem.paths)
    am.solve(replace(problem, paths={}), out=tmp_path, **QUICK)
    assert not list(tmp_path.glob("path-*"))


def test_a_users_preview_stays_whatever_its_width(tmp_path):
    Image.new("RGB", (1100, 700)).save(tmp_path / "preview.png")
    theirs = (tmp_path / "preview.png").read_bytes()
    assert cli.main(["lshape", "--preview", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "preview.png").read_bytes() == theirs


def test_a_problem_written_into_a_linked_folder_finds_its_deck(tmp_path):
    (tmp_path / "far" / "away").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "away")
    deck = copied(RELEASED, tmp_path / "job") / "deck.inp"
    assert cli.main([str(deck), "--write-problem", str(tmp_path / "link" / "p.toml")]) == 0
    assert am.load(tmp_path / "link" / "p.toml").mesh.samefile(deck)
