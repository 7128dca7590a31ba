"""The supports and loads of a deck's one static step, as it gives them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.reading.abaqus import sections
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key

#: The axes in the plane that each named condition holds.
_NAMED = {"ENCASTRE": (0, 1), "PINNED": (0, 1), "XSYMM": (0,), "YSYMM": (1,), "ZSYMM": ()}
_NAMED |= {"XASYMM": (1,), "YASYMM": (0,), "ZASYMM": (0, 1)}
#: They steer the output or the solver, and not the answer.
_IGNORED = re.compile(
    r"HEADING|PREPRINT|RESTART|ENDSTEP|MONITOR|FILEFORMAT|(SOLVER|SECTION)?CONTROLS|UNITSYSTEM|"
    r"HOURGLASSSTIFFNESS|PHYSICALCONSTANTS|TIMEPOINTS|CONTOURINTEGRAL|DIAGNOSTICS|.*(PRINT|FILE|OUTPUT)"
)
_BEYOND = {
    "PLASTIC|HYPER|CREEP|VISCO|USERMAT|CONCRETE|DRUCKER|MOHR": "Materials must be linear.",
    "CONTACT|SURFACEINTERACTION|SURFACEBEHAVIOR|FRICTION|GAP": "Contact is not solved.",
    "TIE|EQUATION|MPC|RIGIDBODY|COUPLING|KINEMATIC|EMBEDDED": "Only shared nodes join parts.",
    "FREQUENCY|DYNAMIC|BUCKLE|HEATTRANSFER|COUPLEDTEMP|SOILS": "Only a *STATIC step is solved.",
}


def unsupported(card: Card) -> Exception:
    reason = next((text for words, text in _BEYOND.items() if re.search(words, card.keyword)), "")
    return card.refusal(
        f"would change the answer, and is not supported. {reason} ".replace("  ", " ")
        + 'To use the mesh alone, write a problem file with mesh = "NAME.inp".'
    )


@dataclass(frozen=True)
class FaceLoad:
    card: Card
    name: str
    sides: list[tuple[Key, ...]]
    #: "pressure" or "traction".
    kind: str
    value: list[float]


@dataclass(frozen=True)
class BodyLoad:
    """The force is `constant` + x @ `gradient`, for each unit of mass or of volume."""

    card: Card
    elements: set[Key]
    by_mass: bool
    constant: Array
    gradient: Array


@dataclass
class Step:
    assembly: Assembly
    #: By node and axis: the displacement, and the name and card that gave it.
    held: dict[tuple[Key, int], tuple[float, str, Card]] = field(default_factory=dict)
    forces: dict[Key, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    force_names: dict[Key, str] = field(default_factory=dict)
    faces: list[FaceLoad] = field(default_factory=list)
    bodies: list[BodyLoad] = field(default_factory=list)
    #: By node: before the step, and in it.
    initial: dict[Key, float] = field(default_factory=dict)
    final: dict[Key, tuple[float, Card]] = field(default_factory=dict)
    steps: int = 0

    def read(self) -> "Step":
        for card, _ in self.assembly.rest:
            if reader := getattr(self, f"_read_{card.keyword.lower()}", None):
                reader(card)
            elif card.keyword not in sections.KEYWORDS and not _IGNORED.fullmatch(card.keyword):
                raise unsupported(card)
        masses = [card for card, _ in self.assembly.rest if card.keyword == "MASS"]
        if masses and any(load.by_mass for load in self.bodies):
            raise masses[0].refusal("has a weight, which is not read. Give it as a *CLOAD.")
        return self

    def _nodes(self, card: Card, item: str) -> list[Key]:
        nodes = self.assembly.whole.members(card, "NSET", item)
        if not (found := [key for key in dict.fromkeys(nodes) if key in self.assembly.whole.nodes]):
            raise card.refusal(f"names {item}, which has no node. Correct it.")
        return found

    def _read_mass(self, card: Card) -> None:
        """Without gravity or spin, a mass does nothing in a static step."""

    def _read_amplitude(self, card: Card) -> None:
        """It acts only through a load that names it, and such a load is refused."""

    def _read_step(self, card: Card) -> None:
        options = card.options(
            "NAME",
            "NLGEOM",
            "INC",
            "AMPLITUDE",
            "PERTURBATION",
            "UNSYMM",
            "SOLVER",
            "EXTRAPOLATION",
        )
        if options.get("NLGEOM", "NO").upper() != "NO":
            raise card.refusal(
                "has NLGEOM, and only small strains are solved. Remove it if they are small."
            )
        if self.steps:
            raise card.refusal(
                "starts a second load step, and only one is solved. Give each its own deck."
            )
        self.steps += 1

    def _read_static(self, card: Card) -> None:
        card.options("DIRECT", "SOLVER")

    def _read_boundary(self, card: Card) -> None:
        options = card.options("OP", "TYPE")
        if options.get("TYPE", "D")[:1].upper() != "D":
            raise card.refusal("must prescribe displacements. Remove its TYPE.")
        if options.get("OP", "").upper() == "NEW" and not any(
            c.parameters.get("OP", "").upper() == "NEW" for *_, c in self.held.values()
        ):
            self.held.clear()
        for item, first, *rest in ([*row, ""] for row in card.rows):
            last, value = card.numbers(rest, 2)
            if first.upper() in _NAMED:
                axes, value = _NAMED[first.upper()], 0.0
            else:
                low = card.whole(first)
                axes = tuple(axis for axis in (0, 1) if low <= axis + 1 <= max(last, low))
                if not 1 <= low <= 6 or (value and max(last, low) > 2):
                    raise card.refusal(
                        f"prescribes degree of freedom {max(last, low):g}, which a planar "
                        f"body lacks. Remove it."
                    )
            self.held |= {
                (node, axis): (value, item, card)
                for node in self._nodes(card, item)
                for axis in axes
            }

    def _read_cload(self, card: Card) -> None:
        card.options("OP")
        for item, *rest in card.rows:
            axis, value = card.numbers(rest, 2)
            if axis not in (1, 2) and value:
                raise card.refusal(
                    f"loads degree of freedom {axis:g}, which a planar body lacks. Remove it."
                )
            for node in self._nodes(card, item):
                self.forces[node][int(axis == 2)] += value
                self.force_names.setdefault(node, item)

    def _face(
        self, card: Card, name: str, listed: list[tuple[Key, int]], kind: str, rest: list[str]
    ) -> None:
        size, *direction = card.numbers(rest, 4)
        value = [size] if kind == "P" else self._in_plane(card, size, direction).tolist()
        if not (sides := self.assembly.sides(listed)):
            raise card.refusal(f"names {name}, which has no such side. Correct it.")
        self.faces.append(
            FaceLoad(card, name, sides, "pressure" if kind == "P" else "traction", value)
        )

    @staticmethod
    def _in_plane(card: Card, size: float, direction: list[float]) -> Array:
        if direction[2] or not any(direction):
            raise card.refusal("needs a direction in the plane. Correct it.")
        return size * np.array(direction[:2]) / np.hypot(direction[0], direction[1])

    def _read_dsload(self, card: Card) -> None:
        card.options("OP", "FOLLOWER", "CONSTANTRESULTANT")
        for name, kind, *rest in ([*row, ""] for row in card.rows):
            if (
                kind.upper() not in ("P", "TRVEC")
                or name.upper() not in self.assembly.whole.surfaces
            ):
                raise card.refusal(
                    f"must name a surface, and P or TRVEC; not {name}, {kind}. Correct it."
                )
            self._face(card, name, self.assembly.whole.surfaces[name.upper()], kind.upper(), rest)

    def _read_dload(self, card: Card) -> None:
        card.options("OP", "FOLLOWER", "CONSTANTRESULTANT")
        whole = self.assembly.whole
        for name, label, *rest in ([*row, ""] for row in card.rows):
            kind = label.upper()
            if kind == "P" and name.upper() in whole.surfaces:
                self._face(card, name, whole.surfaces[name.upper()], kind, rest)
                continue
            elements = list(
                dict.fromkeys(whole.members(card, "ELSET", name) if name else whole.elements)
            )
            size, *more = card.numbers(rest, 7)
            if face := re.fullmatch(r"(P|TRVEC)([1-4])", kind):
                self._face(card, name, [(key, int(face[2])) for key in elements], face[1], rest)
            elif kind in ("GRAV", "BX", "BY"):
                direction = (
                    more[:3]
                    if kind == "GRAV"
                    else [1.0 * (kind == axis) for axis in ("BX", "BY", "BZ")]
                )
                force = self._in_plane(card, size, direction)
                self.bodies.append(
                    BodyLoad(card, {*elements}, kind == "GRAV", force, np.zeros((2, 2)))
                )
            elif kind in ("CENTRIF", "CENT"):
                point, axis = np.reshape(more, (2, 3))
                axis = axis / np.linalg.norm(axis) if axis.any() else np.eye(3)[2]
                if axis[:2].any() and (axis[2] or point[2]):
                    raise card.refusal(
                        "spins the body about an axis neither in its plane nor across it. "
                        "Correct it."
                    )
                gradient = size * (np.eye(2) - np.outer(axis[:2], axis[:2]))
                self.bodies.append(
                    BodyLoad(card, {*elements}, kind == "CENTRIF", -point[:2] @ gradient, gradient)
                )
            else:
                raise card.refusal(
                    f"has the load type {label}, which is not read. Use Pn, TRVECn, GRAV, "
                    f"BX, BY or CENTRIF."
                )

    def _read_initialconditions(self, card: Card) -> None:
        if not "TEMPERATURE".startswith(card.options("TYPE", "INPUT").get("TYPE", "?").upper()):
            raise unsupported(card)
        self.initial |= {
            n: card.numbers(row[1:], 1)[0] for row in card.rows for n in self._nodes(card, row[0])
        }

    def _read_temperature(self, card: Card) -> None:
        card.options("OP", "INPUT")
        self.final |= {
            n: (card.numbers(row[1:], 1)[0], card)
            for row in card.rows
            for n in self._nodes(card, row[0])
        }
