"""Decks for one tapered plate, at any fineness, that together use every keyword that is read."""

import numpy as np

STEEL = "*ELASTIC\n210000, 0.3\n*DENSITY\n7.8e-9\n*EXPANSION\n1.2e-5\n"
PLY = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n140e3, 10e3, 9e3, 0.3, 0.28, 0.45, 5e3, 5e3\n3e3\n"
PLY += "*EXPANSION, TYPE=ORTHO\n1e-6, 3e-5, 2e-5\n"
CLAMPED, ROLLERS = "left, 1, 2\n", "left, 1\nbottom, 2, 2\n"
#: By name: the element type, the second material, the supports and the loads.
DECKS = {
    "pressure": ("CPS8", STEEL, CLAMPED, "*DLOAD\ntoprow, P3, 2\n"),
    "surface": ("CPE8", STEEL, "left, ENCASTRE\n", "*DSLOAD\nend, P, -30\n"),
    "traction": ("CPS8", STEEL, "left, PINNED\n", "*DSLOAD\nend, TRVEC, 5, 3, -4, 0\n"),
    "nodal forces": ("CPS8", STEEL, CLAMPED, "{forces}"),
    "gravity": ("CPE8", STEEL, CLAMPED, "*DLOAD\nall, GRAV, 9810e3, 0, -1, 0\n"),
    "spin": (
        "CPS8",
        STEEL,
        "left, XSYMM\nbottom, YSYMM\n",
        "*DLOAD\nall, CENTRIF, 1e7, 0, 0, 0, 0, 0, 1\n",
    ),
    "moved": ("CPE8", STEEL.replace("210000", "70000"), CLAMPED + "right, 1, 1, 0.02\n", ""),
    "heat": (
        "CPE8",
        STEEL.replace("1.2e-5", "2.3e-5"),
        ROLLERS + "right, 1\n",
        "*TEMPERATURE\nevery, 120\n",
    ),
    "laminate": ("CPS8", PLY, CLAMPED, "*DLOAD\ntoprow, P3, 2\n*TEMPERATURE\nevery, 30\n"),
    "pins": ("CPS8", STEEL, "first, 1, 2\nlast, 2\n", "*CLOAD\napex, 2, -100\n"),
}
THICKNESS = 0.01


def deck(name, n):
    """With 2 n by n quadratic cells. Also gives the places of the nodes `watched`."""
    kind, second, supports, loads = DECKS[name]
    columns, rows = 4 * n + 1, 2 * n + 1

    def node(i, j):
        return 1 + i + columns * j

    def place(i, j):
        return 10 * i / n, j / n * (10 - i / n)

    def listed(keyword, label, members):
        return f"*{keyword}, {keyword}={label}\n" + "".join(f"{member},\n" for member in members)

    text = "*NODE, NSET=every\n"
    text += "".join(
        f"{node(i, j)}, {place(i, j)[0]:.12g}, {place(i, j)[1]:.12g}\n"
        for i, j in np.ndindex(columns, rows)
        if not (i % 2 and j % 2)
    )
    text += f"*ELEMENT, TYPE={kind}, ELSET=all\n"
    cells = {(i, j): 1 + i + 2 * n * j for i, j in np.ndindex(2 * n, n)}
    steps = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    text += "".join(
        f"{e}, " + ", ".join(str(node(2 * i + a, 2 * j + b)) for a, b in steps) + "\n"
        for (i, j), e in cells.items()
    )
    for label, members in {
        "left": [node(0, j) for j in range(rows)],
        "right": [node(columns - 1, j) for j in range(rows)],
        "bottom": [node(i, 0) for i in range(columns)],
        "first": [1],
        "last": [columns],
        "apex": [node(2 * n, rows - 1)],
        "watched": [node(n, n), node(3 * n, n)],
    }.items():
        text += listed("NSET", label, members)
    for label, inside in {
        "near": lambda i, j: i < n,
        "far": lambda i, j: i >= n,
        "toprow": lambda i, j: j == n - 1,
        "endrow": lambda i, j: i == 2 * n - 1,
    }.items():
        text += listed("ELSET", label, [e for where, e in cells.items() if inside(*where)])
    text += f"*SURFACE, NAME=end\nendrow, S2\n*MATERIAL, NAME=a\n{STEEL}*MATERIAL, NAME=b\n{second}"
    text += "*ORIENTATION, NAME=turned\n0.8, 0.6, 0, -0.6, 0.8, 0\n"
    text += f"*SOLID SECTION, ELSET=near, MATERIAL=a\n{THICKNESS}\n"
    text += (
        f"*SOLID SECTION, ELSET=far, MATERIAL=b{', ORIENTATION=turned' * (second == PLY)}\n"
        f"{THICKNESS}\n"
    )
    shares = np.convolve(np.tile([1, 0], n)[:-1], [1, 4, 1]) / (6 * n)
    forces = "*CLOAD\n" + "".join(
        f"{node(columns - 1, j)}, 2, {-share:.12g}\n" for j, share in enumerate(shares)
    )
    text += (
        f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\nevery, 20\n*STEP\n*STATIC\n*BOUNDARY\n"
        f"{supports}{loads.format(forces=forces)}"
    )
    held = "first" if name == "pins" else "left"
    text += f"*NODE PRINT, NSET=watched\nU\n*NODE PRINT, NSET={held}, TOTALS=ONLY\nRF\n*END STEP\n"
    return text, np.array([place(n, n), place(3 * n, n)])


def telling(name, watched, moved):
    """The second's displacement; on pins, which sink by their width, the stretch between them."""
    along = np.diff(watched, axis=0)[0]
    return moved[1] if name != "pins" else along * (along @ (moved[1] - moved[0])) / (along @ along)
