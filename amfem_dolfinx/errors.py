"""The errors that a run raises, on every rank, and helpers for their messages."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A ValueError: the problem or the options are at fault. It names the item and the remedy."""


class NoProblem(InputError):
    """A geometry or mesh was given in place of a problem."""


class SolverError(RuntimeError):
    """A RuntimeError: the computation failed, and no number from it is to be trusted."""


def unknown(kind: str, name: object, valid: Iterable[str], place: str = "") -> InputError:
    """Return the error for a misspelt name: it suggests the nearest and lists the valid ones."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    choices = f" Valid: {listed}." if names else ""
    return InputError(f"{place + ': ' if place else ''}unknown {kind} {name!r}.{hint}{choices}")


def at(point: Iterable[float]) -> str:
    """Format a point for a message."""
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in point) + ")"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        if source and not str(error).startswith(str(source)):
            error.args = (f"{source}: {error}",)
        raise
