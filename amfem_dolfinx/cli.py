"""Arguments in, exit status out."""

import argparse
import contextlib
import io
import logging
import os
import sys
import traceback
from pathlib import Path
from typing import Any, NoReturn

from amfem_dolfinx.base import __version__
from amfem_dolfinx.errors import InputError, SolverError

DONE, FAILED, BAD_INPUT, LIMIT, INTERRUPTED = 0, 1, 2, 3, 130

ENVIRONMENT = {
    # The ranks are the parallelism; threads inside each would fight them for the cores.
    "OMP_NUM_THREADS": "1",
    # MPICH spins while it waits, which starves the others when ranks outnumber cores.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "32",
}
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "degree": (int, "K", "stress degree, 3 to 8"),
    "tol": (float, "X", "stop at this relative stress error in the energy norm"),
    "max_cells": (int, "N", "stop after solving a mesh of at least N cells"),
    "max_steps": (int, "N", "stop after N solves"),
    "marking": (str, "RULE", "dorfler, uniform or predictive"),
    "theta": (float, "X", "Dorfler's parameter, on unsquared norms"),
    "solver": (str, "NAME", "auto, direct, icc or two-level"),
    "condense": (str, "HOW", "cell or petsc"),
    "cells_per_rank": (int, "N", "bring in more ranks only when each gets N cells"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")


def _parser() -> _Parser:
    parser = _Parser(
        prog="amfem",
        description="Planar linear elasticity to a given accuracy, by adaptive mixed elements.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 a limit came before the tolerance.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("problem", nargs="?", metavar="PROBLEM", help="a built-in name or a .toml file")
    add("--list", action="store_true", help="show the built-in problems")
    add("--out", metavar="DIR", type=Path, help="where results go (default: NAME-results)")
    for name, (kind, placeholder, text) in _OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar=placeholder, help=text)
    add("--lambda", dest="lam", type=float, metavar="X", help="Lame's lambda, for the L-shapes")
    add("--mu", type=float, metavar="X", help="Lame's mu, likewise")
    add("--no-plots", action="store_true", help="write no pictures or report")
    add("--preview", action="store_true", help="check and draw the problem, without solving")
    add("--resume", action="store_true", help="go on from the last finished step in --out")
    add("--version", action="version", version=f"amfem-dolfinx {__version__}")
    return parser


def _run(argv: list[str] | None, terminal: Any) -> int:
    from amfem_dolfinx.output import summary
    from amfem_dolfinx.run.load import built_ins, load
    from amfem_dolfinx.run.solve import solve

    arguments = _parser().parse_args(argv)
    if arguments.list:
        terminal.say("\n".join(f"{name:<21}{text}" for name, text in built_ins().items()))
        return DONE
    if arguments.problem is None:
        raise InputError("name a problem: a .toml file, or one of those that --list shows.")
    problem = load(arguments.problem, lam=arguments.lam, mu=arguments.mu)
    out = arguments.out or Path(f"{problem.name}-results")
    if arguments.preview:
        from amfem_dolfinx.run.preview import preview

        terminal.say(preview(problem, out))
        return DONE
    options = {name: value for name in _OPTIONS if (value := vars(arguments)[name]) is not None}
    plots = not arguments.no_plots
    result = solve(
        problem, out=out, resume=arguments.resume, plots=plots, on_step=terminal.step, **options
    )
    terminal.say(f"\nResults are in {summary.printable(str(out))}\n\n{summary.as_text(result)}")
    if result.status == "interrupted":
        return INTERRUPTED
    return LIMIT if result.options.tol and result.status != "converged" else DONE


def main(argv: list[str] | None = None) -> int:
    """Run the command on every rank; rank 0 alone prints."""
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    try:
        from mpi4py import MPI

        import dolfinx  # noqa: F401
    except ImportError as error:
        print(f"error: {error}. Install DOLFINx 0.11, or the extra [wheel].", file=sys.stderr)
        return FAILED
    from amfem_dolfinx.output.summary import printable
    from amfem_dolfinx.output.terminal import Terminal

    world, terminal, log = MPI.COMM_WORLD, Terminal(), logging.getLogger("amfem_dolfinx")
    with contextlib.ExitStack() as stack:
        log.setLevel(logging.INFO)
        log.addHandler(terminal)
        stack.callback(log.removeHandler, terminal)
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
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            status = FAILED
        except Exception:
            traceback.print_exc(file=sys.__stderr__)
            status = FAILED
    # These may have struck one rank only, with the others waiting for it.
    if world.size > 1:
        world.Abort(status)
    return status
