"""What a run is known by: the record of its inputs, its cells, and its checkpoint. No solve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import WORLD
from plates import GRID, PULLED, WALL, plate, problem_of, ring, start_of
from pytest import approx

import amfem_dolfinx as am
from amfem_dolfinx import Boundary
from amfem_dolfinx.adapt.calibration import Calibration
from amfem_dolfinx.adapt.history import LoopState, Progress, Step
from amfem_dolfinx.boundary.curves import Curves, fit
from amfem_dolfinx.problem.options import Options
from amfem_dolfinx.problem.regularization import Regularization
from amfem_dolfinx.run.resuming import checkpoint, identity, inputs
from amfem_dolfinx.run.resuming.inputs import Inputs

STEP = Step(0, 24, 99, 0.1, 0.0, 10.0, None, 1, 0.5, 0.01)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "null"),
        (np.True_, "true"),
        (-0.0, "0"),
        (np.arange(2) / 2, "[0, 0.5]"),
        (Path("ä"), '"ä"'),
        ({2, 1}, "[1, 2]"),
        ([{"a": (1,)}], '[[["a", [1]]]]'),
        ([am.Material(E=2)], "[[E: 2]]"),
        ([1, [print]], "<function>"),
        (object(), "<function>"),
    ],
)
def test_equal_values_have_one_text(value, text):
    recorded = inputs.record(problem_of({}, probes={"p": value}), {})
    assert recorded.reported["probes.p"] == text


def test_changes_in_words():
    then = Inputs({"a": "1", "b": "2", "mesh": "#1", "d": "#1"}, {"f": "1"}, {"r": "1"})
    now = Inputs({"a": "3", "c": "<function>", "mesh": "#2", "d": "4"}, {"g": "1"}, {})
    changes = now.changes_since(then)
    expected = ["a was 1 and is 3", "b is gone", "the geometry or mesh has changed"]
    assert changes == [*expected, "d has changed", "c is new"]
    assert [inputs.in_words(changes[:n]) for n in (3, 4)] == [
        "; ".join(expected) + more for more in ("", "; and 1 more")
    ]
    assert replace(then, files=now.files).changes_since(then) == ["f has changed", "g has changed"]
    assert now.other_news_since(then) == ["r is gone", "c is a function, which may have changed"]
    assert then.complete and not now.complete
    assert inputs.stored_inputs(vars(then)) == then and not inputs.stored_inputs({"problem": {}})


@pytest.mark.parametrize(
    ("script", "solved", "complete"),
    [
        ("r = 1;", "p", True),
        ("r = q;", "pq", True),
        ("r~{1} = 1;", "pq", True),
        ("r = Cpu;", "p", False),
    ],
)
def test_the_solution_depends_on_the_parameters_that_are_mentioned(
    script, solved, complete, tmp_path
):
    (path := tmp_path / "a.geo").write_text(script)
    boundary = {"a b": Boundary("x" * 78, pressure="p"), "c": Boundary("x" * 79)}
    problem = problem_of(boundary, path, parameters={"p": 1, "q": 2}, probes={"m": (1, 2)})
    found = inputs.record(problem, {tmp_path / "in" / "b.stp": "7"})
    assert "".join(key[-1] for key in found.problem if key.startswith("parameters.")) == solved
    assert (found.complete, found.files, found.reported["probes.m"]) == (
        complete,
        {"in/b.stp": "7"},
        "[1, 2]",
    )
    assert [found.problem[f"boundary.{name}.where"][0] for name in ('"a b"', "c")] == ['"', "#"]


def refined(start):
    mesh = start.on(WORLD)
    return am.refine(mesh, am.mark_uniform(mesh)).records()


def loaded(end, centre=5.0):
    return start_of(WALL | {"a": Boundary(f"y == 8 and x > {centre} and x < {end}", pressure=1)})


@pytest.mark.parametrize(
    ("stored", "now", "fits"),
    [
        (7.5, 7.5, True),
        (7.5, 7.5 + 1e-7, True),
        (7.5, 7.5 + 1e-4, False),
        (5.001, 5.001 + 1e-8, True),
        (5.001, 5.001 + 1e-6, False),
    ],
)
def test_cells_fit_a_start_if_each_label_covers_the_same_places(stored, now, fits):
    start = loaded(now)
    found = identity.fitted(WORLD, replace(refined(loaded(stored)), model=start.model), start)
    assert bool(found) == fits
    if fits:
        assert abs(found.model.vertices.points - (stored, 8)).sum(axis=1).min() < 1e-12


def test_bodies_are_renumbered_and_tips_follow_their_corners():
    def start(order):
        x = np.vstack([GRID, 2 * GRID + 20])
        cells = [plate().triangles + 20 * n for n in order]
        return start_of({}, plate(x, np.vstack(cells)))

    stored, now = start((0, 1)), start((1, 0))
    found = identity.fitted(WORLD, replace(stored, model=now.model), now)
    assert (found.cells["body"] == (found.cells["x"][:, 0, 0] < 10)).all()
    stored, now = (start_of(cracks={"c": am.Crack([(1, 5), (x, 5)])}) for x in (4, 4 + 1e-8))
    found = identity.fitted(WORLD, replace(stored, model=now.model), now)
    assert found.model.tips[0].point.tolist() == [4, 5]
    assert not identity.fitted(WORLD, replace(stored, model=start_of().model), start_of())


@pytest.mark.parametrize("way", [1, -1])
def test_stored_sides_find_todays_curves(way):
    start = start_of({}, ring())

    def circles(radius):
        def position(t, r):
            return np.column_stack(
                [3 + r * np.cos(2 * np.pi * t), 2 + way * r * np.sin(2 * np.pi * t)]
            )

        return replace(
            start, curves=Curves.of([fit(lambda t, r=r: position(t, r), "") for r in (radius, 2)])
        )

    assert identity.on_their_curves(start) and not identity.on_their_curves(circles(4))
    found = identity.on_todays_curves(circles(4))
    assert identity.on_their_curves(found)
    assert abs(np.diff(found.cells["t"][found.cells["curve"] >= 0])) == approx(1 / 12)
    assert not identity.on_their_curves(identity.on_todays_curves(circles(4 + 1e-6)))


@pytest.mark.parametrize(
    "change",
    [
        lambda v: {"material": am.Material(E=v, nu=0.3)},
        lambda v: {"body_force": (0, lambda x: v * x[0])},
        lambda v: {"thermal_strain": v},
        lambda v: {"boundary": WALL | {"a": Boundary("x == 9", pressure=v)}},
        lambda v: {"boundary": WALL | {"a": Boundary("x == 9", ux=v)}},
        lambda v: {"boundary": WALL | {"a": Boundary("x == 9", spring=(1e9, v))}},
        lambda v: {"boundary": WALL | {"a": Boundary("x == 9", rigid=True, at=(v, 0))}},
        lambda v: {"boundary": {"a": Boundary("x == 9", average=True, ux=v)}},
        lambda v: {"boundary": {}, "points": {"p": am.Point((1, 2), ux=v)}},
    ],
)
def test_samples_of_the_data_tell_a_change_of_a_millionth(change):
    samples = identity.samples_of(start_of(**change(1)), WORLD)
    found = [identity.same_data(start_of(**change(v)).model, samples) for v in (1 + 1e-8, 1 + 1e-6)]
    assert found == [True, False]


@pytest.mark.parametrize(
    "kinds",
    [
        [{"a": Boundary("x == 9", average=True, **{key: 0})} for key in ("ux", "uy", "rotation")],
        [{"a": Boundary("x == 9", **{key: 0})} for key in ("ux", "uy")],
        [WALL | {"a": Boundary("x == 9", rigid=True, **{key: 0})} for key in ("uy", "rotation")],
    ],
    ids=["mean", "edge", "rigid"],
)
def test_samples_of_the_data_tell_which_motion_is_held(kinds):
    starts = [start_of(boundary) for boundary in kinds]
    samples = [identity.samples_of(start, WORLD) for start in starts]
    found = [[identity.same_data(start.model, own) for own in samples] for start in starts]
    assert (found == np.eye(len(kinds))).all()


@pytest.mark.parametrize(("width", "seen"), [(3, True), (0.05, False)])
def test_stored_cells_must_see_the_loads(width, seen):
    model = start_of(
        PULLED | {"end": Boundary("x == 9", pressure=f"exp(-((y - 4.7) / {width})^2)")}
    ).model
    assert identity.sees_the_loads(WORLD, replace(start_of(), model=model)) == seen


@pytest.fixture
def written(tmp_path):
    read = Inputs({"a": "1"}, {}, {})
    origin = checkpoint.Origin({"tol": 0.1}, True, Regularization(0.5, (0.1,)), inputs=read)
    progress = Progress((STEP,), LoopState(1, Calibration(0.5), (), ((1.0, 2.0),)), 0.5)
    mesh, writer = start_of().on(WORLD), checkpoint.Checkpoint(tmp_path / "c.amfem", origin)
    writer.write(mesh, progress, Options(tol=0.1))
    return writer, mesh, progress


def test_a_checkpoint_comes_back_as_it_was_written(written):
    writer, mesh, progress = written
    stored = checkpoint.read(writer.path, problem_of({}))
    assert (stored.origin, stored.progress) == (writer.origin, progress)
    assert (stored.records["cell"] == mesh.cells).all() and not writer.path.with_suffix(
        ".partial"
    ).exists()
    kept = stored.kept_options({"tol": 0.1})
    assert kept["tol"] == 0.1 and "max_steps" not in kept
    assert kept.keys() - stored.kept_options({"tol": 0.2}).keys() == {"tol"}


def test_any_damage_to_a_checkpoint_is_noticed(written):
    path, size = written[0].path, checkpoint.RECORD.itemsize
    data = path.read_bytes()
    flipped = [
        data[:n] + bytes([data[n] ^ 128]) + data[n + 1 :]
        for n in (0, len(data) - size + 7, len(data) - 2)
    ]
    swapped = data[: -2 * size] + data[-size:] + data[-2 * size : -size]
    edits = [(b'"dofs": 99', b'"dofs": 98'), (b'"format": 4', b'"format": 2')]
    for damaged in (*flipped, swapped, data[:-1], *(data.replace(*edit) for edit in edits)):
        path.write_bytes(damaged)
        with pytest.raises(am.InputError, match="is damaged"):
            checkpoint.read(path, problem_of({}))
    for version in (0, 5):
        path.write_bytes(data.replace(b'"format": 4', b'"format": %d' % version))
        with pytest.raises(am.InputError, match=f"has format {version}, .* 1 to 4"):
            checkpoint.read(path, problem_of({}))
