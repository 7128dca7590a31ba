"""The supports and loads of a deck of one static step. `history.py` makes such decks of others."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from amfem_dolfinx.base.arrays import Array
from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus import contacts, joints, sections
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.joints import NodeCoupling
from amfem_dolfinx.reading.abaqus.loading import loads
from amfem_dolfinx.reading.abaqus.loading.loads import BodyLoad, FaceLoad, foundation
from amfem_dolfinx.reading.abaqus.loading.pieces import BODY_LOADS
from amfem_dolfinx.reading.abaqus.loading.profiles import rounding
from amfem_dolfinx.reading.abaqus.mesh import Assembly
from amfem_dolfinx.reading.abaqus.part import Key

#: The degrees of freedom that each named condition holds.
_NAMED = {"XSYMM": {1, 5, 6}, "YSYMM": {2, 4, 6}, "ZSYMM": {3, 4, 5}}
_NAMED |= {"XASYMM": {2, 3, 4}, "YASYMM": {1, 3, 5}, "ZASYMM": {1, 2, 6}}
_NAMED |= {"PINNED": {1, 2, 3}, "ENCASTRE": {1, 2, 3, 4, 5, 6}}
#: They steer the output or the solver, and not the answer.
_IGNORED = re.compile(
    r"HEADING|PREPRINT|RESTART|MONITOR|FILEFORMAT|(SOLVER|SECTION|CONTACT)?CONTROLS|UNITSYSTEM|"
    r"HOURGLASSSTIFFNESS|PHYSICALCONSTANTS|TIMEPOINTS|CONTOURINTEGRAL|DIAGNOSTICS|.*(PRINT|FILE|OUTPUT)"
)
#: They act only past the elastic range.
_INELASTIC = "PLASTIC|HARDENING|RATEDEPENDENT|POTENTIAL|CREEP|DAMAGE|CONCRETE|DRUCKER|MOHR"
#: They act on the step that they stand in, or before.
_OF_A_STEP = ("BOUNDARY", "CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE", "INITIALCONDITIONS")
_STEERS_A_STEP = (
    "NAME",
    "INC",
    "INCF",
    "AMPLITUDE",
    "UNSYMM",
    "SOLVER",
    "EXTRAPOLATION",
    "CONVERTSDI",
)
_READ_APART = (*sections.KEYWORDS, *joints.KEYWORDS, *contacts.KEYWORDS)
_BEYOND = {
    _INELASTIC: "With --linear, the material stays elastic.",
    "HYPER|VISCO|USERMAT": "Materials must be linear.",
    "CONTACT|GAP": "Contact is read only from *CONTACT PAIR.",
    "MPC|COUPLING|EMBEDDED": "Only shared nodes and *TIE join parts.",
    "FREQUENCY|DYNAMIC|BUCKLE|HEATTRANSFER|COUPLEDTEMP|SOILS": "Only a *STATIC step is solved.",
}


def unsupported(card: Card) -> Exception:
    reason = next((text for words, text in _BEYOND.items() if re.search(words, card.keyword)), "")
    return card.refusal(
        f"would change the answer, and is not supported. {reason} ".replace("  ", " ")
        + 'To use the mesh alone, write a problem file with mesh = "NAME.inp".'
    )


def amplitude_at(table: Card, time: float) -> float:
    own = table.options("NAME", "DEFINITION", "TIME", "INPUT", "SMOOTH")
    kind = "".join(own.get("DEFINITION", "TABULAR").upper().split())
    numbers = [table.number(text) for row in table.rows for text in row]
    times, values = numbers[::2], numbers[1::2]
    # Between its points, a smooth step is no straight line.
    plain = "TABULAR".startswith(kind) or (kind == "SMOOTHSTEP" and time >= max(times, default=0))
    if not plain or not values or len(times) > len(values) or sorted(times) != times:
        raise table.refusal("must be a table of rising times, each with a value. Correct it.")
    return float(np.interp(time, times, values))


@dataclass
class StepConditions:
    assembly: Assembly
    #: Whether large strains and inelastic materials are passed over, or else refused.
    linear: bool = False
    #: By node and axis: the displacement, and the name and card that gave it.
    held: dict[tuple[Key, int], tuple[float, str, Card]] = field(default_factory=dict)
    forces: dict[Key, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    #: How far the digits of each force may have moved it.
    digits: dict[Key, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    force_names: dict[Key, str] = field(default_factory=dict)
    joints: list[NodeCoupling] = field(default_factory=list)
    #: By the node that stands for a joint's rotation: where it is held, and its moment.
    rotations: dict[Key, float] = field(default_factory=dict)
    moments: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    faces: list[FaceLoad] = field(default_factory=list)
    bodies: list[BodyLoad] = field(default_factory=list)
    #: By node: before the step, and in it.
    initial: dict[Key, float] = field(default_factory=dict)
    final: dict[Key, tuple[float, Card]] = field(default_factory=dict)
    #: The cards that ask for results at nodes.
    requests: list[Card] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    #: Its own card and its last, once they are read, and the first *BOUNDARY between them.
    opening: Card | None = None
    ending: Card | None = None
    first_boundary: Card | None = None
    #: The time at its end, and the amplitudes by name.
    period: float = 1.0
    amplitudes: dict[str, Card] = field(default_factory=dict)
    #: What `linear` has passed over.
    nonlinear: list[str] = field(default_factory=list)

    def read(self) -> "StepConditions":
        self.joints = joints.joints(self.assembly)
        for card, _ in self.assembly.rest:
            if self.ending and card.keyword in _OF_A_STEP:
                text = f"{card.title} follows *END STEP, so it is in no step and is left out."
                self.notes.append(Notice("after-step", text, headline=True))
            elif reader := getattr(self, f"_read_{card.keyword.lower()}", None):
                reader(card)
            elif self.linear and re.search(_INELASTIC, card.keyword):
                first = f", which yields at {card.rows[0][0]}" if card.rows else ""
                self.nonlinear.append(card.title + first * (card.keyword == "PLASTIC"))
            elif card.keyword not in _READ_APART and not _IGNORED.fullmatch(card.keyword):
                raise unsupported(card)
        if self.nonlinear:
            text = (
                "The deck is solved as small-strain and elastic, in spite of "
                f"{'; '.join(self.nonlinear[:4])}{'; ...' * bool(self.nonlinear[4:])}. Where it "
                "yields or deflects far, its own answer differs."
            )
            self.notes.insert(0, Notice("linearized", text, headline=True))
        if self.opening and not self.ending:
            text = (
                f"{self.opening.title} has no *END STEP. If the file is cut short, loads are lost."
            )
            self.notes.append(Notice("open-step", text))
        if self.opening and self.opening.has("PERTURBATION") and self.final:
            self.initial.clear()
            text = (
                f"{self.opening.title} has PERTURBATION, so each *TEMPERATURE is taken as a change "
                "of temperature, as Abaqus does. CalculiX 2.20 gives no thermal strain there."
            )
            self.notes.append(Notice("dialect", text))
        masses = [card for card, _ in self.assembly.rest if card.keyword == "MASS"]
        if masses and any(load.by_mass for load in self.bodies):
            raise masses[0].refusal("has a weight, which is not read. Give it as a *CLOAD.")
        return self

    def _nodes(self, card: Card, item: str) -> list[Key]:
        nodes = self.assembly.whole.members(card, "NSET", item)
        if not (found := [key for key in dict.fromkeys(nodes) if key in self.assembly.whole.nodes]):
            raise card.refusal(f"names {item}, which has no node. Correct it.")
        return [self.assembly.welded.get(key, key) for key in found]

    def _freedoms(self, node: Key) -> tuple[int | None, dict[int, int]]:
        """Return a node's degree of freedom that is a rotation, and the axis of each other one."""
        turn, axes = joints.freedoms(self.joints, node)
        return turn, {self.assembly.order[n - 1] + 1: n - 1 for n in axes}

    def _note_repeats(self, card: Card, name: str, members: list, each_time: bool) -> None:
        # Only Abaqus reads a deck of parts, so there is no doubt about one.
        if len(set(members)) < len(members) and not self.assembly.axes:
            ours, theirs = ("once, as in Abaqus", "each time, as in CalculiX")[:: 1 - 2 * each_time]
            text = (
                f"{card.title} acts on {name}, which lists a member more than once. That is loaded "
                f"{ours}, and not {theirs}."
            )
            self.notes.append(Notice("dialect", text))

    def factor(self, card: Card, options: dict[str, str]) -> float:
        """That of the card's amplitude at the end of the step."""
        if "AMPLITUDE" not in options:
            return 1.0
        if not (table := self.amplitudes.get(options["AMPLITUDE"].upper())):
            raise card.refusal(f"names the amplitude {options['AMPLITUDE']}. Define it before.")
        return amplitude_at(table, self.period)

    def _read_tie(self, card: Card) -> None:
        """It acts on the mesh."""

    def _read_mass(self, card: Card) -> None:
        """Without gravity or spin, a mass does nothing in a static step."""

    def _read_amplitude(self, card: Card) -> None:
        self.amplitudes[card.value("NAME").upper()] = card

    def _read_step(self, card: Card) -> None:
        options = card.options("NLGEOM", "PERTURBATION", *_STEERS_A_STEP)
        self.opening = card
        if options.get("NLGEOM", "NO").upper() != "NO":
            if not self.linear:
                raise card.refusal(
                    "has NLGEOM, and only small strains are solved. To go on, use --linear."
                )
            self.nonlinear.append(f"{card.title}, NLGEOM")

    def _read_endstep(self, card: Card) -> None:
        self.ending = card

    def _read_static(self, card: Card) -> None:
        damping = ("STABILIZE", "ALLSDTOL", "CONTINUE", "FACTOR") * self.linear
        if "STABILIZE" in card.options("DIRECT", "SOLVER", *damping):
            self.nonlinear.append(f"{card.title}, STABILIZE")
        self.period = card.numbers(card.rows[0] if card.rows else [], 2)[1] or 1.0

    def _read_nodeprint(self, card: Card) -> None:
        if not self.ending:
            self.requests.append(card)

    _read_nodeoutput = _read_nodeprint

    def _read_boundary(self, card: Card) -> None:
        options = card.options("OP", "TYPE", "AMPLITUDE")
        if options.get("TYPE", "D")[:1].upper() != "D":
            raise card.refusal("must prescribe displacements. Remove its TYPE.")
        # OP=NEW removes what was held before the step, and counts on its first card only.
        renews, factor = options.get("OP", "").upper() == "NEW", self.factor(card, options)
        if self.opening and not self.first_boundary:
            self.first_boundary = card
            if renews:
                self.held.clear()
                self.rotations.clear()
        for item, first, *rest in ([*row, ""] for row in card.rows):
            last, value = card.numbers(rest, 2)
            if first.upper() in _NAMED:
                freedoms, value = _NAMED[first.upper()], 0.0
            else:
                low = card.whole(first)
                freedoms = {low} | {n for n in range(1, 7) if low <= n <= last}
            for node in self._nodes(card, item):
                turn, axes = self._freedoms(node)
                lacking = freedoms - {turn, *axes, *(() if value else range(7))}
                if lacking or first == "0":
                    raise card.refusal(
                        f"prescribes degree of freedom {max(lacking, default=0)}, which a planar "
                        "body lacks. Remove it."
                    )
                self.held |= {
                    (node, axes[n]): (factor * value, item, card) for n in freedoms & axes.keys()
                }
                self.rotations |= {node: factor * value} if turn in freedoms else {}

    def _read_cload(self, card: Card) -> None:
        factor = self.factor(card, card.options("OP", "AMPLITUDE"))
        largest = max((abs(card.numbers(row[2:], 1)[0]) for row in card.rows), default=0.0)
        digits = rounding([[*row, "", ""][2] for row in card.rows], card.number)
        for (item, *rest), rounded in zip(card.rows, digits):
            axis, value = card.numbers(rest, 2)
            for node in self._nodes(card, item):
                turn, axes = self._freedoms(node)
                if axis == turn:
                    self.moments[node] += factor * value
                elif axis not in axes and abs(value) > loads.ROUND_OFF * largest:
                    raise card.refusal(
                        f"loads degree of freedom {axis:g}, which a planar body lacks. Remove it."
                    )
                elif axes:
                    self.forces[node][axes.get(int(axis), 0)] += factor * value * (axis in axes)
                    self.digits[node][axes.get(int(axis), 0)] += abs(factor) * rounded
                    self.force_names.setdefault(node, item)
            self._note_repeats(card, item, self.assembly.whole.members(card, "NSET", item), False)

    def _read_dload(self, card: Card) -> None:
        options = card.options("OP", "FOLLOWER", "CONSTANTRESULTANT", "AMPLITUDE")
        assembly, factor = self.assembly, self.factor(card, options)
        for row in card.rows:
            listed = loads.listed_sides(card, row, assembly)
            if row[1].upper() in BODY_LOADS:
                self.bodies.append(loads.body_load(card, row, factor, assembly))
                continue
            each_time = loads.on_surface(card, row, assembly) and not assembly.axes
            self._note_repeats(card, row[0], listed, each_time)
            listed = listed if each_time else list(dict.fromkeys(listed))
            self.faces.append(loads.face_load(card, row, listed, factor, assembly))

    _read_dsload = _read_dload

    def _read_foundation(self, card: Card) -> None:
        self.faces += [foundation(card, row, self.assembly) for row in card.rows]

    def _read_initialconditions(self, card: Card) -> None:
        if not "TEMPERATURE".startswith(card.options("TYPE", "INPUT").get("TYPE", "?").upper()):
            raise unsupported(card)
        self.initial |= {
            n: card.numbers(row[1:], 1)[0] for row in card.rows for n in self._nodes(card, row[0])
        }

    def _read_temperature(self, card: Card) -> None:
        card.options("OP", "INPUT")
        graded = any(card.number(text) for row in card.rows for text in row[2:])
        if graded and any(element.shell for element in self.assembly.whole.elements.values()):
            raise card.refusal("varies through the thickness, which bends a shell. Give one value.")
        self.final |= {
            n: (card.numbers(row[1:], 1)[0], card)
            for row in card.rows
            for n in self._nodes(card, row[0])
        }
