"""Parse the command's arguments. Nothing slow is imported, so that --help answers at once."""

import argparse
import contextlib
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from amfem_dolfinx.base import __version__
from amfem_dolfinx.errors import InputError


def degree(text: str) -> int | str:
    """Parse --degree. argparse uses this function's name in its message."""
    return text if text.lower() == "auto" else int(text)


OPTIONS: dict[str, tuple[Any, str, str]] = {
    "degree": (degree, "K", "stress degree, 3 to 8, or auto"),
    "tol": (float, "X", "stop at this relative stress error in the energy norm"),
    "point_tol": (float, "X", "and at this error of the governing stress, probes and K; 0 is off"),
    "max_cells": (int, "N", "stop after solving a mesh of at least N cells"),
    "max_steps": (int, "N", "stop after N solves"),
    "marking": (str, "RULE", "dorfler, uniform or predictive"),
    "theta": (float, "X", "Dorfler's parameter, on unsquared norms"),
    "solver": (str, "NAME", "auto, direct, mumps, icc or two-level"),
    "condense": (str, "HOW", "cell or petsc"),
    "cells_per_rank": (int, "N", "bring in more ranks only when each gets N cells"),
}
# Of a sweep. More runs than this are a slip of the hand.
_MOST_STEPS = 1000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")


def parser() -> _Parser:
    """Build the parser. It raises InputError for a bad argument."""
    made = _Parser(
        prog="amfem",
        description="Planar linear elasticity to a given accuracy, by adaptive mixed elements.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 a limit came before the tolerance.",
        allow_abbrev=False,
    )
    add = made.add_argument
    add(
        "problem",
        nargs="?",
        metavar="PROBLEM",
        help="a built-in name, a .toml file, a deck; or a geometry or mesh, to begin a problem",
    )
    add("--list", action="store_true", help="show the built-in problems")
    add("--schema", action="store_true", help="print the JSON Schema of the problem file")
    add("--out", metavar="DIR", type=Path, help="where results go (default: NAME-results)")
    for name, (kind, placeholder, text) in OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar=placeholder, help=text)
    add(
        "--paper",
        action="store_true",
        help="the paper's pipeline: PETSc condenses, PCG with ICC solves, and all ranks work",
    )
    add("--lambda", dest="lam", type=float, metavar="X", help="Lame's lambda, for the L-shapes")
    add("--mu", type=float, metavar="X", help="Lame's mu, likewise")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter")
    add(
        "--case", action="append", default=[], metavar="NAME", help="run one load case, and not all"
    )
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A,B,C",
        help="one run for each value of a parameter, degree, theta, lambda or mu; "
        "NAME=A:B:N takes N even steps from A to B",
    )
    add(
        "--find",
        action="append",
        default=[],
        metavar="NAME=A:B",
        help="search for the value of a parameter between A and B that meets --until",
    )
    add("--until", action="append", default=[], metavar="GOAL", help='as in "safety_factor == 2"')
    add(
        "--write-problem", metavar="FILE", type=Path, help="save a deck as .toml and .geo, and stop"
    )
    add("--shape", metavar="HOW", help="auto, or as_given to keep the facets and cells of a file")
    add("--linear", action="store_true", help="take a deck as small-strain and elastic")
    add("--no-plots", action="store_true", help="write no pictures or report")
    add("--preview", action="store_true", help="check and draw the problem, without solving")
    add("--resume", action="store_true", help="go on from the last finished step in --out")
    add("--version", action="version", version=f"amfem-dolfinx {__version__}")
    return made


def assignment(flag: str, text: str) -> tuple[str, str]:
    """Split the NAME=VALUE that follows `flag`, or raise InputError."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{flag} {text}: expected NAME=VALUE, as in {flag} r=8.")
    return name, value


def sweep_values(name: str, text: str) -> list[str]:
    """Spell out the values of --sweep, which are a list A,B,C or N even steps A:B:N."""
    if ":" not in text:
        return [part.strip() for part in text.split(",")]
    with contextlib.suppress(ValueError, ArithmeticError):
        first, last, count = text.split(":")
        low, high, gaps = Decimal(first), Decimal(last), int(count) - 1
        if 0 < gaps < _MOST_STEPS:
            return [f"{float(low + (high - low) * i / gaps):.12g}" for i in range(gaps + 1)]
    raise InputError(
        f"--sweep {name}={text}: expected two numbers and a count from 2 to {_MOST_STEPS}, "
        f"as in {name}=2:16:8."
    )
