"""Two decks with a *CONTACT PAIR, at any fineness. The nodes of their surfaces do not match."""

import numpy as np

_STEPS = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
_PAIR = """*SURFACE INTERACTION, NAME=smooth
*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR
1e9, 1e-6
*CONTACT PAIR, INTERACTION=smooth, TYPE=SURFACE TO SURFACE
a1, b3
"""


def _patch(name, first, place, columns, rows, modulus):
    """Quadratic cells on the unit square, mapped by `place`.

    Its sides are the surfaces NAME1 to NAME4, with the node sets NAME1n and so on.
    """
    nodes = {
        (i, j): first + i + (2 * columns + 1) * j
        for i, j in np.ndindex(2 * columns + 1, 2 * rows + 1)
        if not (i % 2 and j % 2)
    }
    cells = {(i, j): first + i + columns * j for i, j in np.ndindex(columns, rows)}
    lines = ["*NODE"]
    for (i, j), number in nodes.items():
        x, y = place(i / columns / 2, j / rows / 2)
        lines.append(f"{number}, {round(x, 12):.12g}, {round(y, 12):.12g}")
    lines.append(f"*ELEMENT, TYPE=CPE8, ELSET={name}")
    for (i, j), number in cells.items():
        lines.append(
            ", ".join(map(str, [number, *(nodes[2 * i + a, 2 * j + b] for a, b in _STEPS)]))
        )
    for side, (axis, end) in enumerate([(1, 0), (0, 1), (1, 1), (0, 0)], 1):
        count = (columns, rows)[axis]
        lines.append(f"*NSET, NSET={name}{side}n")
        lines += [f"{n}," for at, n in nodes.items() if at[axis] == 2 * count * end]
        lines.append(f"*SURFACE, NAME={name}{side}")
        lines += [f"{n}, S{side}" for at, n in cells.items() if at[axis] == (count - 1) * end]
    lines += [
        f"*NSET, NSET={name}watched",
        f"{nodes[0, 2 * rows]},",
        f"{nodes[2 * columns, 2 * rows]},",
    ]
    lines += [f"*MATERIAL, NAME={name}", "*ELASTIC", f"{modulus}, 0.3"]
    return "\n".join([*lines, f"*SOLID SECTION, ELSET={name}, MATERIAL={name}", "1.\n"])


def _deck(parts, supports, loads):
    return (
        f"{parts}{_PAIR}*BOUNDARY\n{supports}*STEP\n*STATIC\n{loads}"
        "*NODE PRINT, NSET=awatched\nU\n*NODE PRINT, NSET=b4n, TOTALS=ONLY\nRF\n*END STEP\n"
    )


def fit(n, overlap=0.02):
    """A quarter of a square plate, shrunk on a tube that overlaps it, and then pulled."""

    def ring(inner, outer):
        def place(u, v):
            way = np.array([np.sin(u * np.pi / 2), np.cos(u * np.pi / 2)])
            return (1 - v) * inner * way + v * outer(u, way)

        return place

    def square(u, _):
        return 40 * np.array([min(2 * u, 1), min(2 - 2 * u, 1)])

    parts = _patch("a", 1, ring(20, square), 8 * n, 3 * n, 70e3)
    parts += _patch(
        "b", 500_001, ring(12, lambda _, way: (20 + overlap) * way), 7 * n, 2 * n, 210e3
    )
    last = 8 * n * (3 * n - 1) + 1
    pulled = "".join(f"{last + i}, P3, -30\n" for i in range(4 * n, 8 * n))
    return _deck(parts, "a4n, 1\nb4n, 1\na2n, 2\nb2n, 2\n", f"*DLOAD\n{pulled}")


def plate(n):
    """Half a plate that is pressed on a block at its middle, so that its end lifts."""
    parts = _patch("a", 1, lambda u, v: (20 * u, 4 * v), 10 * n, 2 * n, 70e3)
    parts += _patch("b", 500_001, lambda u, v: (30 * u, 10 * v - 10), 11 * n, 4 * n, 210e3)
    first = 10 * n * (2 * n - 1) + 1
    pressed = "".join(f"{first + i}, P3, 20\n" for i in range(2 * n))
    return _deck(parts, "a4n, 1\nb4n, 1\nb1n, 2\n", f"*DLOAD\n{pressed}")
