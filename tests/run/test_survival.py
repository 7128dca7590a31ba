"""Kills, interrupts, full disks and shared caches."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import psutil
import pytest
from helpers import ROOT, bracket, command, launcher, result_of, solve, write

import amfem_dolfinx as am

RUN = ("lshape-mixed", "--theta", 0.5, "--tol", 1e-3, "--cells-per-rank", 20, "--no-plots")


def start(*arguments, ranks=1, **more):
    words = [*launcher(ranks), "-m", "amfem_dolfinx", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}

    def heed_ctrl_c():
        # A shell's background job ignores SIGINT, and hands that on to its children.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(words, start_new_session=True, preexec_fn=heed_ctrl_c, **pipes, **more)


def wait_for(process, start_of_line):
    for line in process.stdout:
        if line.strip().startswith(start_of_line):
            return
    pytest.fail(f"the run ended before {start_of_line!r}")


def kill(process):
    """With all its descendants: mpirun puts its ranks in sessions of their own."""
    for victim in [*psutil.Process(process.pid).children(recursive=True), process]:
        try:
            victim.kill()
        except psutil.NoSuchProcess:
            continue
    process.communicate()


def assert_same_history(first, second):
    assert [step["cells"] for step in first] == [step["cells"] for step in second]
    for key in ("step", "dofs", "eta", "exact_error", "relative_error"):
        assert [step[key] for step in first] == pytest.approx([step[key] for step in second], 1e-6)


def test_killed_and_resumed_on_other_rank_counts(tmp_path):
    unbroken = result_of(*RUN, out=tmp_path / "unbroken")
    out, resume = tmp_path / "broken", []
    for step, ranks, pause in ((2, 1, 0), (9, 2, 0.013), (15, 3, 0.004), (21, 1, 0.009)):
        process = start(*RUN, "--out", out, *resume, ranks=ranks)
        wait_for(process, f"{step} ")
        time.sleep(pause)
        kill(process)
        resume = ["--resume"]
    assert not (out / "result.json").exists()
    resumed = result_of(*RUN, "--resume", out=out, ranks=2)
    assert_same_history(resumed["history"], unbroken["history"])
    times = [step["seconds"] for step in resumed["history"]]
    assert times == sorted(times)


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_leaves_the_last_step(ranks, tmp_path):
    process = start("lshape", "--no-plots", "--out", tmp_path, ranks=ranks)
    wait_for(process, "5 ")
    os.killpg(process.pid, signal.SIGINT)
    assert "Interrupted: the relative stress error" in process.communicate(timeout=100)[0]
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["status"] == "interrupted"
    assert result["cells"] == result["history"][-1]["cells"] < 5000
    assert process.returncode == 130


@pytest.mark.ranks
def test_resume_to_a_tighter_tolerance(folder):
    problem = am.load("nafems-le1")
    first = solve(problem, out=folder, degree=4, tol=1e-4)
    second = solve(replace(problem, probes={"new": (3, 0)}), out=folder, resume=True, tol=1e-6)
    assert (second.status, second.options.degree) == ("converged", 4)
    assert second.history[: len(first.history) - 1] == first.history[:-1]
    assert second.error.relative <= 1e-6 < first.error.relative


@pytest.mark.ranks
def test_checkpoints_that_are_refused(folder, caplog):
    problem, path = am.load("lshape-mixed"), folder / "checkpoint.amfem"
    assert len(solve(problem, out=folder, resume=True, max_steps=4).history) == 4
    assert "no checkpoint, so the run starts afresh" in caplog.text
    whole = path.read_bytes()
    others = am.load("lshape-mixed", lam=10), am.load("lshape"), replace(problem, body_force=[0, 1])
    for other in others:
        with pytest.raises(am.InputError, match="belongs to a different problem"):
            solve(other, out=folder, resume=True)
    assert path.read_bytes() == whole
    for content, message in (
        (whole[:-9], "damaged"),
        (whole[:-100] + bytes([whole[-100] ^ 1]) + whole[-99:], "damaged"),
        (whole.replace(b'"step": 1', b'"step": 7'), "damaged"),
        (b"", "damaged"),
        (whole.replace(b'"format": 4', b'"format": 9'), "format 9.*Upgrade"),
    ):
        problem.ranks.Barrier()
        write(path, content)
        with pytest.raises(am.InputError, match=message):
            solve(problem, out=folder, resume=True)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "checkpoint-1.amfem", tmp_path / "checkpoint.amfem")
    result = am.solve(am.load("lshape"), out=tmp_path, resume=True, max_steps=7)
    fresh = am.solve(am.load("lshape"), max_steps=7)
    assert [step.eta for step in result.history] == pytest.approx(
        [step.eta for step in fresh.history]
    )


def test_a_full_disk_leaves_the_earlier_checkpoint_whole(tmp_path):
    """A limit on the size of files makes writes fail part of the way, as a full disk does."""
    before, seen = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def fill_the_disk(step):
        seen.append((tmp_path / "checkpoint.amfem").read_bytes())
        if step.step == 4:
            resource.setrlimit(resource.RLIMIT_FSIZE, (len(seen[-1]), before[1]))

    try:
        with pytest.raises(am.SolverError, match=r"writing failed.*--resume"):
            am.solve(am.load("lshape"), out=tmp_path, on_step=fill_the_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [seen[4]]
    assert len(am.solve(am.load("lshape"), out=tmp_path, resume=True, max_steps=8).history) == 8


def test_a_cold_cache_survives_a_kill_and_two_runs_at_once(tmp_path):
    cache = tmp_path / "cache"
    cold = os.environ | {"AMFEM_CACHE": str(cache)}
    words = ("lshape", "--max-steps", 1, "--no-plots", "--out")
    victim = start(*words, tmp_path / "killed", env=cold)
    wait_for(victim, "compiling")
    while not list(cache.glob("building-*/*.c")):
        assert victim.poll() is None
        time.sleep(0.005)
    kill(victim)
    both = [start(*words, tmp_path / name, env=cold) for name in "ab"]
    said = "".join(process.communicate(timeout=300)[0] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert said.count("compiling the degree 3 energy form") <= 1
    assert "compiling" not in command(*words, tmp_path / "warm", "--mu", 2, env=cold).stderr


@pytest.mark.ranks
@pytest.mark.parametrize("name", ["nafems-le1", "plate-hole", "inclusion", "edge-crack", "bracket"])
def test_checkpoints_of_another_mesher_resume(name, folder):
    """Version 0.1 wrote them, from starting meshes that this one does not make."""
    stored = (ROOT / "tests" / "stored" / f"checkpoint-1-{name}.amfem").read_bytes()
    header, problem = (
        json.loads(stored.splitlines()[1]),
        am.load(bracket(folder) if name == "bracket" else name),
    )
    write(folder / "checkpoint.amfem", stored)
    # Another material shows in the energy, as far as the stored steps know that.
    factor = 100 if name == "edge-crack" else 1.2
    with pytest.raises(am.InputError, match="different problem"):
        solve(
            replace(problem, material=replace(problem.material, E=factor * problem.material.E)),
            out=folder,
            resume=True,
        )
    assert (folder / "checkpoint.amfem").read_bytes() == stored
    resumed, earlier = (
        solve(problem, out=folder, resume=True, tol=1e-4),
        header["progress"]["history"],
    )
    assert [step.cells for step in resumed.history[: len(earlier) + 1]] == [
        *(s["cells"] for s in earlier),
        header["cells"],
    ]
    again = solve(problem, out=folder, resume=True, tol=5e-5)
    for result in (resumed, again):
        assert result.status == "converged"
        assert result.strain_energy == pytest.approx(
            solve(problem, tol=1e-4).strain_energy, rel=1e-6
        )


def test_a_checkpoint_of_format_2_resumes(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "checkpoint-2.amfem", tmp_path / "checkpoint.amfem")
    result = am.solve(am.load("plate-hole"), out=tmp_path, resume=True, tol=1e-5)
    assert (
        result.history[0].seconds
        == json.loads(
            (ROOT / "tests" / "stored" / "checkpoint-2.amfem").read_bytes().splitlines()[1]
        )["progress"]["history"][0]["seconds"]
    )
    assert result.strain_energy == pytest.approx(4590.773146, rel=1e-8)


def test_a_users_ffcx_options_do_not_reach_the_kernels(tmp_path):
    (tmp_path / "ffcx_options.json").write_text('{"scalar_type": "float32"}')
    assert command("lshape", "--max-steps", 1, "--no-plots", cwd=tmp_path).returncode == 0


def test_a_checkpoint_that_fits_is_not_said_to_be_dropped(tmp_path, caplog):
    for resume in (False, True):
        result = am.solve(am.load("cook"), out=tmp_path, resume=resume, max_steps=1 + resume)
    assert len(result.history) == 2 and "afresh" not in caplog.text
