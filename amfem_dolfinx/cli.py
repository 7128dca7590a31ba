"""The command `amfem`: run what its arguments ask for, and return the exit status."""

import argparse
import contextlib
import gc
import importlib
import io
import logging
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from amfem_dolfinx import meshes
from amfem_dolfinx.arguments import OPTIONS, assignment, parser, sweep_values
from amfem_dolfinx.base import child, jobs
from amfem_dolfinx.base.jobs import keep_freed_memory
from amfem_dolfinx.errors import InputError, NoProblem, SolverError
from amfem_dolfinx.start.meshing import WORKER

DONE, FAILED, BAD_INPUT, LIMIT, INTERRUPTED = 0, 1, 2, 3, 130

ENVIRONMENT = {
    # The ranks are the parallelism; threads inside each would fight them for the cores.
    "OMP_NUM_THREADS": "1",
    # MPICH spins while it waits, which starves the others when ranks outnumber cores.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "32",
}


def _first_look(arguments: argparse.Namespace, say: Callable[[str], None]) -> int:
    """Draw a geometry or mesh that was given in place of a problem, and begin a problem file."""
    from mpi4py import MPI

    from amfem_dolfinx.run.first_look import first_look

    path, defaults = Path(arguments.problem), vars(parser().parse_args([]))
    for name, value in vars(arguments).items():
        if value != defaults[name] and name not in ("problem", "out", "preview", "no_plots"):
            flag = "--" + {"lam": "lambda"}.get(name, name).replace("_", "-")
            raise InputError(
                f"{flag} needs a problem, and {path} states no supports or loads. Run it without "
                "that, to draw it and begin a problem file."
            )
    out = None if arguments.no_plots else arguments.out or Path(f"{path.stem}-results")
    first_look(path, out, MPI.COMM_WORLD, say)
    return DONE


def _varied(flag: str, arguments: argparse.Namespace) -> tuple[str, str]:
    """Return the parameter of --sweep or --find, and the text of its values."""
    text, *others = vars(arguments)[flag[2:]]
    name, listed = assignment(flag, text)
    if others or arguments.preview or name in dict(assignment("--set", t) for t in arguments.set):
        raise InputError(f"{flag} takes one parameter, which --set does not fix, and no --preview.")
    if vars(arguments).get({"lambda": "lam", "mu": "mu"}.get(name, "")) is not None:
        raise InputError(f"{flag} {name} and --{name} both set it. Drop one of the two.")
    return name, listed


def _series(problem: Any, arguments: argparse.Namespace, **how: Any) -> tuple[Any, Any]:
    """Run the search, the sweep or the load cases. Return what is to be shown, and their table."""
    from amfem_dolfinx.run.series.find import searched
    from amfem_dolfinx.run.series.plan import solve_cases, sweep

    if arguments.find:
        name, ends = _varied("--find", arguments)
        result, table = searched(problem, name, ends.split(":"), arguments.until[0], **how)
        return table if table.cases else result, table
    if arguments.sweep:
        name, listed = _varied("--sweep", arguments)
        table = sweep(problem, name, sweep_values(name, listed), **how)
    else:
        table = solve_cases(problem, **how)
    return table, table


def _status(results: list[dict[str, Any]]) -> int:
    """Return the worst exit status of several runs."""
    for name, status in ("interrupted", INTERRUPTED), ("failed", FAILED), ("refused", BAD_INPUT):
        if any(result["status"] == name for result in results):
            return status
    return LIMIT * any(
        r["options"]["tol"] is not None and r["status"] != "converged" for r in results
    )


def _run(argv: list[str], terminal: Any) -> int:
    from amfem_dolfinx.output.text import summary
    from amfem_dolfinx.run.interrupt import deferred_interrupt
    from amfem_dolfinx.run.load import built_ins, load
    from amfem_dolfinx.run.solve import solve

    def say(line: str) -> None:
        terminal.say(summary.printable(line))

    arguments = parser().parse_args(argv)
    if arguments.list:
        terminal.say("\n".join(f"{name:<21}{text}" for name, text in built_ins().items()))
        return DONE
    if arguments.schema:
        from amfem_dolfinx.reading.schema import as_text

        terminal.say(as_text())
        return DONE
    if arguments.problem is None:
        raise InputError("name a problem: a .toml file, a deck, or one of those that --list shows.")
    if len(arguments.until) != bool(arguments.find) or (arguments.find and arguments.sweep):
        raise InputError("--find and --until go together, once each, and without --sweep.")
    varied = arguments.sweep or arguments.find
    values = dict(assignment("--set", text) for text in arguments.set)
    case, *others = arguments.case or [None]
    if others:
        raise InputError("--case picks one load case. Give it once, or leave it out to run all.")
    how = {name: vars(arguments)[name] for name in ("lam", "mu", "linear")}
    try:
        problem = load(arguments.problem, parameters=values, case=case, **how)
    except NoProblem:
        return _first_look(arguments, say)
    if arguments.shape is not None:
        problem = replace(problem, shape=arguments.shape)
    if arguments.write_problem:
        from amfem_dolfinx.run.write_problem import write_problem

        for line in write_problem(problem, arguments.write_problem).split("\n"):
            say(line)
        return DONE
    if problem.source.lower().endswith(".inp"):
        for step in [*map(problem.case, problem.cases)] or [problem]:
            terminal.say(summary.abridged(step.text))
    out = arguments.out or Path(f"{problem.name}-results")
    how = {name: value for name in OPTIONS if (value := vars(arguments)[name]) is not None}
    how.update(
        paper=arguments.paper, out=out, resume=arguments.resume, plots=not arguments.no_plots
    )
    heading = f"\nResults are in {summary.printable(str(out))}\n\n"
    if case is not None:
        problem = replace(problem, name=f"{problem.name}: {case}")
    if arguments.preview and not varied:
        from amfem_dolfinx.run.preview import preview

        terminal.say(preview(problem, out=out))
        return DONE
    if varied or problem.cases:
        with deferred_interrupt() as asked:
            shown, table = _series(problem, arguments, say=say, **how)
        terminal.say(heading + repr(shown))
        return INTERRUPTED if asked.is_set() else _status(table.results)
    how["on_result"] = lambda result: terminal.say(heading + summary.as_text(result))
    result = solve(problem, on_step=terminal.step, **how)
    return _status([{"status": result.status, "options": vars(result.options)}])


def _head_start(words: list[str]) -> None:
    """Answer --help and start the child processes, before the slow imports of MPI and DOLFINx."""
    first = all(os.environ.get(name, "0") == "0" for name in jobs.RANK_VARIABLES)
    try:
        with contextlib.redirect_stdout(sys.stdout if first else io.StringIO()):
            arguments = parser().parse_args(words)
        if arguments.sweep and jobs.count(2) > 1:
            child.warm_up(jobs.HELPER)
    except InputError:
        return
    name = arguments.problem or ""
    built_in = Path(meshes.__file__).with_name(f"{Path(name).name or '_'}.toml")
    if first and (Path(name).suffix or os.path.exists(built_in)):
        child.warm_up(WORKER)


def main(argv: list[str] | None = None) -> int:
    """Run the command on every rank, and return the exit status. Rank 0 alone prints."""
    thresholds = gc.get_threshold()
    # Collect garbage seldom: searching the objects of imports takes a tenth of a small run.
    gc.set_threshold(200_000)
    try:
        return _main(sys.argv[1:] if argv is None else argv)
    finally:
        gc.set_threshold(*thresholds)
        if argv is None:
            gc.freeze()


def _main(argv: list[str]) -> int:
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    keep_freed_memory()
    _head_start(argv)
    try:
        from mpi4py import MPI

        # It starts PETSc, and must take the signals back before the slow imports.
        importlib.import_module("amfem_dolfinx.run.interrupt")
        import dolfinx  # noqa: F401
    except ImportError as error:
        print(f"error: {error}. Install DOLFINx 0.11, or the extra [wheel].", file=sys.stderr)
        return FAILED
    from amfem_dolfinx.output.text.summary import printable
    from amfem_dolfinx.output.text.terminal import Terminal

    world, terminal, log = MPI.COMM_WORLD, Terminal(), logging.getLogger("amfem_dolfinx")
    with contextlib.ExitStack() as stack:
        log.setLevel(logging.INFO)
        log.addHandler(terminal)
        stack.callback(log.removeHandler, terminal)
        stack.callback(terminal.close)
        stack.callback(child.dismiss)
        if world.rank:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return _run(argv, terminal)
        except (InputError, SolverError) as error:
            terminal.say(f"error: {printable(str(error))}", error=True)
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except KeyboardInterrupt:
            terminal.say("Interrupted. --resume goes on from the last finished step.", error=True)
            status = INTERRUPTED
        except BrokenPipeError:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            status = FAILED
        except Exception:
            traceback.print_exc(file=sys.__stderr__)
            status = FAILED
    # These may have struck one rank only, with the others waiting for it.
    if world.size > 1:
        world.Abort(status)
    return status
