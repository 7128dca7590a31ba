"""One run in a folder at a time, and no table that outlives its rows."""

import contextlib
import itertools
import json
import os
import random
import signal
import subprocess
from unittest.mock import Mock

import pytest
from helpers import WORLD, launcher, solve, tension_file
from stopped import KINDS, SERIES, arguments, assert_tables_agree

import amfem_dolfinx as am
from amfem_dolfinx import cli
from amfem_dolfinx.output.files import lock, saving, sweep_table
from amfem_dolfinx.output.report import page
from amfem_dolfinx.run.series import family, row

BUSY = "another run is using this output folder"


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch):
    """Reports without pictures, and a chart that is only its mark. Ctrl-C is heeded."""
    monkeypatch.setattr(page, "charts", Mock(**{"of.return_value": {}}))
    mark = b"tEXtSoftware\0amfem-dolfinx"
    monkeypatch.setattr(sweep_table, "_chart", lambda _, path: path.write_bytes(mark))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def before_each(monkeypatch, module, name, action):
    plain = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: (action(), plain(*a, **k))[1])


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def statuses(table):
    return [line.split(",")[1] for line in table.read_text().splitlines()[1:]]


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_rerun_may_be_stopped_at_any_moment(kind, tmp_path, monkeypatch):
    """The check before each change to a file sees what a kill would leave there."""
    out, rng, rows = tmp_path / "out", random.Random(35), 4 if kind == "both" else 2
    assert cli.main(arguments(tmp_path, kind, 1)) == 0
    stop = {"clock": itertools.count(), "at": -1, "presses": 0}

    def moment():
        assert_tables_agree(out)
        if next(stop["clock"]) == stop["at"]:
            for _ in range(stop["presses"]):
                ctrl_c()

    for module, name in (
        (os, "replace"),
        (os, "unlink"),
        (row, "solve"),
        (family, "begin"),
        (page, "write"),
    ):
        before_each(monkeypatch, module, name, moment)
    assert cli.main(arguments(tmp_path, kind, 2)) == 0
    moments = next(stop["clock"])
    for force in range(3, 7):
        stop.update(clock=itertools.count(), at=rng.randrange(moments // 2), presses=1 + force % 2)
        assert cli.main(arguments(tmp_path, kind, force)) == 130
        assert_tables_agree(out)
        stop["at"] = -1
        assert cli.main([*arguments(tmp_path, kind, force), "--resume"]) == 0
        assert assert_tables_agree(out) == rows * (1 + (kind == "both"))
        for path in out.rglob("result.json"):
            stored = json.loads(path.read_text())
            p, k = stored["parameters"]["p"], stored["parameters"]["k"]
            assert stored["governing"]["value"] == pytest.approx(force * p * k)


@pytest.mark.parametrize(
    ("kind", "subfolder", "left"),
    [
        ("cases", "-b", []),
        ("cases", "other", ["cases.csv", "report.html"]),
        ("sweep", "k=2e0", []),
        ("sweep", "k=3", ["sweep.csv", "sweep.png"]),
        ("both", "a/k=1", ["sweep.csv", "sweep.png"]),
    ],
)
def test_a_single_run_removes_the_tables_of_its_row(kind, subfolder, left, tmp_path, caplog):
    out = tmp_path / "out"
    assert cli.main(arguments(tmp_path, kind, 1)) == 0
    am.solve(am.load(tmp_path / "plate.toml", case="a", parameters={"F": 9}), out=out / subfolder)
    tables = [*out.glob("*.*"), *out.rglob("*/sweep.*")]
    assert sorted(path.name for path in tables) == left
    assert ("Removed" in caplog.text) == (subfolder not in ("other", "k=3"))
    assert_tables_agree(out)


def test_a_joint_report_without_its_table_goes_too(tmp_path):
    assert cli.main(arguments(tmp_path, "cases", 1)) == 0
    (tmp_path / "out" / "cases.csv").write_text("mine")
    am.solve(am.load(tmp_path / "plate.toml", case="a"), out=tmp_path / "out" / "a")
    assert [path.read_text() for path in (tmp_path / "out").glob("*.*")] == ["mine"]


@pytest.mark.parametrize(
    ("kind", "at", "last"),
    [("sweep", 0, "interrupted"), ("sweep", 1, "converged"), ("cases", 0, "converged")],
)
def test_ctrl_c_among_the_pictures_is_not_lost(kind, at, last, tmp_path, monkeypatch):
    """Cases on one mesh are all solved by then, and are saved."""
    monkeypatch.setenv("AMFEM_JOBS", "1")
    calls = itertools.count()
    before_each(monkeypatch, saving, "save_report", lambda: next(calls) == at and ctrl_c())
    assert cli.main(arguments(tmp_path, kind, 1)) == 130
    assert statuses(tmp_path / "out" / f"{kind}.csv") == ["converged", last]


def test_a_late_ctrl_c_reaches_a_script(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        am.solve(am.load(tension_file(tmp_path)), out=tmp_path, on_result=lambda _: ctrl_c())
    assert (tmp_path / "result.json").exists()


def test_memory_running_out_ends_one_row(tmp_path, monkeypatch, capsys):
    before_each(monkeypatch, family, "run_loop", Mock(side_effect=MemoryError))
    before_each(monkeypatch, row, "solve", Mock(side_effect=[MemoryError, None]))
    assert cli.main(arguments(tmp_path, "cases", 1)) == 1
    assert statuses(tmp_path / "out" / "cases.csv") == ["failed", "converged"]
    assert "a: Memory ran out" in capsys.readouterr().out


@pytest.mark.parametrize(("kind", "old"), [("sweep", "out/k=2e0."), ("both", "a/k=2e0.")])
def test_a_sweep_names_older_results(kind, old, tmp_path, capsys):
    words = arguments(tmp_path, kind, 1)
    assert cli.main(words) == 0 and "earlier run" not in capsys.readouterr().err
    assert cli.main([*words[:-1], "k=1"]) == 0 and old in capsys.readouterr().err


@pytest.mark.ranks
def test_no_way_leads_into_a_folder_in_use(folder):
    problem, out = am.load(tension_file(folder, SERIES)), folder / "out"
    result = solve(one := problem.case("a"), out=out / "a")
    am.solve_cases(problem, out=out)
    with contextlib.ExitStack() as stack:
        if WORLD.rank == 0:
            lock._take(out / "a", stack)
        for second in (
            lambda: solve(one, out=out / "a", resume=True),
            lambda: result.save(out / "-b" / ".." / "a"),
            lambda: am.solve_cases(problem, out=out),
            lambda: am.sweep(one, "k", [1], out=out / "a"),
        ):
            with pytest.raises(am.InputError, match=BUSY):
                second()
        assert cli.main([problem.source, "--out", str(out), "--preview"]) == 2
        assert cli.main([str(folder / "plate.msh"), "--out", str(out / "a")]) == 2
    assert assert_tables_agree(out) == 2
    assert solve(one, out=out / "a").status == "converged"


def test_a_run_keeps_all_its_folders_and_may_save_into_them(tmp_path):
    problem, out, refused = am.load(tension_file(tmp_path, SERIES)), tmp_path / "out", []

    def intrude(_):
        for place in (out, out / "a", out / "-b", out / "-b" / "k=2"):
            with pytest.raises(am.InputError, match=BUSY):
                am.solve(problem.case("a"), out=place)
            refused.append(place)

    am.sweep(problem, "k", [1, 2], out=out, say=intrude)
    assert len(refused) == 16
    assert am.solve(problem.case("a"), out=out, on_result=lambda result: result.save(out)).cells


@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL", "pipe"])
def test_an_ended_script_prints_no_crash_and_leaves_no_lock(stop, tmp_path):
    script = f"""import sys, amfem_dolfinx as am
def wait(step):
    print(flush=True), input(), print(flush=True)
am.solve(am.load({str(tension_file(tmp_path))!r}), out=sys.argv[1], on_step=wait)"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*launcher(), "-c", script, tmp_path / "out"], **pipes) as first:
        first.stdout.readline()
        words = [str(tmp_path / "plate.toml"), "--out", str(tmp_path / "out"), "--no-plots"]
        assert cli.main(words) == 2
        if stop == "pipe":
            first.stdout.close()
            os.write(first.stdin.fileno(), b"\n")
        else:
            first.send_signal(getattr(signal, stop))
        assert b"PETSC" not in first.stderr.read()
    assert first.returncode and cli.main(words) == 0
