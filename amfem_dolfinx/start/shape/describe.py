"""Describe a recovered shape to the user: its summary, its uncertainty and its warnings."""

from collections import Counter

import numpy as np

from amfem_dolfinx.base.arrays import Array, norm
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.boundary.fitting.fitted import FittedCurve
from amfem_dolfinx.boundary.fitting.recover import Shape
from amfem_dolfinx.errors import at
from amfem_dolfinx.problem.found_shape import FoundShape

_STEPS = np.linspace(0, 1, 5)
#: Of the stress: a guess that leaves more than this open qualifies the result.
_DOUBTFUL = 0.05
_WORDS = {"circle": "circular arc", "ellipse": "elliptical arc", "guess": "guessed curve"}


def _called(own: FittedCurve) -> str:
    whole = own.frame is not None and own.vertices[0] == own.vertices[-1]
    return own.kind if whole else _WORDS.get(own.kind, own.kind)


def _listed(shape: Shape) -> str:
    counts, items = Counter(map(_called, shape.stretches)), []
    for word in sorted(counts, key=lambda word: (word != "line", word)):
        frames = [own.frame for own in shape.stretches if own.frame and _called(own) == word]
        sizes = dict.fromkeys(
            " by ".join(dict.fromkeys(f"{axis:.4g}" for axis in norm(axes))) for _, axes in frames
        )
        label = "radius" if word.startswith("circ") else "semi-axes"
        detail = f" ({label} {', '.join(sizes)})" if 0 < len(sizes) <= 3 else ""
        items.append(f"{counts[word]} {word}{'s' * (counts[word] > 1)}{detail}")
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def described(shape: Shape, points: Array, fate: str) -> FoundShape:
    """Summarise a shape. `points` are the file's, and `fate` says what became of its cells."""
    facets, curves = [np.zeros((0, 2, 2))], [np.zeros((0, len(_STEPS), 2))]
    uncertainties, reaches, guessed = [np.zeros(0)], [np.zeros(0)], [np.zeros(0, bool)]
    for own in shape.curved:
        facets.append(points[own.edges])
        curves.append(own.position(own.along[:-1, None] + np.diff(own.along)[:, None] * _STEPS))
        lengths = norm(facets[-1][:, 1] - facets[-1][:, 0])
        # A ripple dies away within its wavelength, and a change of size within that size.
        size = min(norm(own.frame[1]).max(), lengths.sum()) if own.frame else 0
        uncertainties.append(own.uncertainties)
        reaches.append(np.maximum(lengths, size))
        guessed.append(np.full(len(lengths), own.kind == "guess"))
    summary = f"{_listed(shape)}, at most {shape.distance:.1g} from the nodes{fate}"
    lines = [own for own in shape.stretches if own.kind == "line" and own.uncertainties.any()]
    return FoundShape(
        summary,
        np.concatenate(facets),
        np.concatenate(curves),
        np.concatenate(uncertainties),
        np.concatenate(reaches),
        np.concatenate(guessed),
        np.reshape([shape.points[own.vertices[[0, -1]]] for own in lines], (-1, 2, 2)),
        np.array([own.uncertainties[0] for own in lines]),
    )


def _places(points: list[Array]) -> str:
    more = f" and {len(points) - 3} more places" if len(points) > 3 else ""
    return ", ".join(map(at, points[:3])) + more


def notices(shape: Shape) -> list[Notice]:
    """Warn of guessed curves, and of places too coarse to tell a curve from corners."""
    guesses = [own for own in shape.stretches if own.kind == "guess"]
    found = []
    if guesses:
        middles = [shape.points[own.vertices[len(own.vertices) // 2]] for own in guesses]
        worst = max(own.uncertainties.max() for own in guesses)
        text = (
            f"The edges through {_places(middles)} turn gently but fit no circle or ellipse, so a "
            f"smooth curve is passed through their nodes. Up to {100 * worst:.2g} % of the stress "
            'there depends on that guess, and the stated errors count it. shape = "as_given" '
            "keeps the corners."
        )
        found.append(Notice("guessed-curve", text, headline=bool(worst > _DOUBTFUL)))
    if shape.kept_corners:
        text = (
            f"The mesh is too coarse to tell a curve from corners at {_places(shape.kept_corners)}"
            ". They stay corners. If a curve is meant, give the geometry or a finer mesh."
        )
        found.append(Notice("coarse-corners", text, headline=True))
    if shape.coarse_curves:
        text = (
            f"The mesh is too coarse to tell a circle from a polygon at "
            f"{_places(shape.coarse_curves)}. It is taken as a circle. If corners are meant, use "
            'shape = "as_given".'
        )
        found.append(Notice("coarse-circle", text, headline=True))
    return found


def kept_facets(reason: str) -> Notice:
    """Warn that the recovered curves are not used; `reason` is a clause."""
    text = (
        f"The shape behind the file's edges is not used, since {reason}. The results are those of "
        "the facets as given. Give the geometry for the stress on its curves."
    )
    return Notice("shape-not-used", text, headline=True)


def kept_cells(reason: str) -> Notice:
    """Warn that the file's cells could not be replaced; `reason` is a clause."""
    text = f"The file's own cells are kept, though they are many or slender, since {reason}."
    return Notice("cells-kept", text)
