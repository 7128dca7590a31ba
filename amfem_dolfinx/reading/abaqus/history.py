"""Split a deck of several steps into one deck for each, with the loads that the step inherits.

Small-strain elasticity has no memory, so a step's result depends only on what acts at its end.
"""

from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.reading.abaqus import contacts
from amfem_dolfinx.reading.abaqus.cards import Card
from amfem_dolfinx.reading.abaqus.loading import loads
from amfem_dolfinx.reading.abaqus.loading.pieces import BODY_LOADS
from amfem_dolfinx.reading.abaqus.loading.step import amplitude_at
from amfem_dolfinx.reading.abaqus.mesh import Assembly

MAX_STEPS = 200
_LOADS = ("CLOAD", "DLOAD", "DSLOAD")
_CARRIED = ("BOUNDARY", "TEMPERATURE", *_LOADS)
#: They hold for all steps, wherever they stand. So each step has the same probes.
_SHARED = ("AMPLITUDE", "NODEPRINT", "NODEOUTPUT", "FOUNDATION", "INITIALCONDITIONS")


@dataclass(frozen=True)
class _Acting:
    """A support or load that is in force."""

    card: Card
    #: The length of the step that gave it. An amplitude in step time stays at its value there.
    period: float


@dataclass
class _Cards:
    """The cards of one step, and the supports and loads that follow it outside any step."""

    own: list[Card]
    stray: list[Card] = field(default_factory=list)

    @property
    def period(self) -> float:
        static = [card for card in self.own if card.keyword == "STATIC" and card.rows]
        return (static[0].numbers(static[0].rows[0], 2)[1] if static else 0) or 1.0


def _split(assembly: Assembly) -> tuple[list[tuple[Card, str]], list[Card], list[_Cards]]:
    """Sort cards into the model's, the supports and loads before the first step, and the steps."""
    model, first, steps, inside = [], list[Card](), list[_Cards](), False
    for card, instance in assembly.rest:
        if card.keyword == "STEP":
            if inside:
                raise card.refusal("begins within another step. Put *END STEP before it.")
            if len(steps) == MAX_STEPS:
                raise card.refusal(f"is past the limit of {MAX_STEPS} steps. Split the deck.")
            steps.append(_Cards([card]))
        elif inside and card.keyword not in _SHARED:
            steps[-1].own.append(card)
        elif card.keyword in _CARRIED:
            (steps[-1].stray if steps and not instance else first).append(card)
        else:
            model.append((card, instance))
        inside = card.keyword == "STEP" or (inside and card.keyword != "ENDSTEP")
    for card in (card for step in steps[:-1] for card in step.own):
        if card.keyword in contacts.KEYWORDS and (card.has("AMPLITUDE") or not card.has("SHRINK")):
            raise card.refusal("would act on later steps too, which is not read. Use one step.")
    return model, first, steps


def _without(card: Card, *names: str) -> dict[str, str]:
    return {w: v for w, v in card.parameters.items() if not any(n.startswith(w) for n in names)}


class _History:
    """The rules by which loads carry over: Abaqus's for a deck with parts, else CalculiX's."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.abaqus = assembly, bool(assembly.axes)
        self.notes: list[Notice] = []

    def differs(self, card: Card, ours: str, theirs: str) -> None:
        if not self.abaqus:
            text = f"{card.title} {ours}, as in CalculiX. In Abaqus {theirs}."
            self.notes.append(Notice("dialect", text, headline=True))

    def targets(self, card: Card, row: list[str]) -> tuple[Hashable, list]:
        """Return the kind of a row's load, and the nodes, sides or elements that it acts on."""
        whole, label = self.assembly.whole, [*row, ""][1].upper()
        if card.keyword == "CLOAD":
            return card.number(label), whole.members(card, "NSET", row[0])
        if label in BODY_LOADS:
            return label, whole.members(card, "ELSET", row[0]) if row[0] else [*whole.elements]
        sides = loads.listed_sides(card, row, self.assembly)
        return (label.rstrip("1234"), self.abaqus and card.keyword), sides

    def _added(self, old: list[str], card: Card, row: list[str]) -> bool:
        """Tell whether the gravity of a new row adds to that of an old one, or replaces it."""
        a, b = (np.array(card.numbers(own[3:], 3)) for own in (old, row))
        parallel = a @ b >= (1 - 1e-10) * np.linalg.norm(a) * np.linalg.norm(b)
        return not self.abaqus and not (parallel and old[0].upper() == row[0].upper())

    def _remainder(self, card: Card, row: list[str], members: list) -> list[str]:
        """Rewrite a row for a new set or surface, which has only some of its members."""
        whole, name = self.assembly.whole, f"{row[0] or 'all'}-rest"
        if card.keyword != "CLOAD" and loads.on_surface(card, row, self.assembly):
            known: dict[str, list] = whole.surfaces
        else:
            known = whole.sets["NSET" if card.keyword == "CLOAD" else "ELSET"]
            sides = card.keyword != "CLOAD" and row[1].upper() not in BODY_LOADS
            members = [key for key, _ in members] if sides else members
        while known.setdefault(name.upper(), members) != members:
            name += "+"
        return [name, *row[1:]]

    def _unreplaced(self, old: Card, new: list[Card]) -> Card:
        """Remove from an old card what the new cards load in the same way."""
        given: dict[Hashable, set] = {}
        weights = []
        for card, row in ((own, row) for own in new for row in own.rows):
            kind, members = self.targets(card, row)
            given.setdefault(kind, set()).update(members)
            weights += [(card, row, set(members))] if kind == "GRAV" else []
        rows = []
        for row in old.rows:
            kind, members = self.targets(old, row)
            gone = given.get(kind, set())
            if kind == "GRAV":
                gone = set()
                for card, other, own in weights:
                    if not self._added(row, card, other):
                        gone |= own
                    elif not own.isdisjoint(members):
                        self.differs(card, f"adds to the GRAV of {old.title}", "it replaces that")
            if kept := [member for member in members if member not in gone]:
                rows.append(row if len(kept) == len(members) else self._remainder(old, row, kept))
        return replace(old, rows=rows)

    def inherited(self, before: list[_Acting], own: list[Card]) -> list[_Acting]:
        """Return what stays in force after a step's cards. OP=NEW counts on the first of a kind."""

        def family(card: Card) -> str:
            return "DLOAD" if card.keyword == "DSLOAD" and not self.abaqus else card.keyword

        first = {family(card): card for card in reversed(own)}
        new = {name: card for name, card in first.items() if card.value("OP").upper() == "NEW"}
        kept = []
        for acting in before:
            card, name = acting.card, family(acting.card)
            if name in new:
                if not any(other.keyword == card.keyword for other in own):
                    self.differs(new[name], f"removes {card.title}", "that stays")
                continue
            for other in own:
                if family(other) == name and other.value("OP").upper() == "NEW":
                    ours = f"follows {first[name].title}, so its OP=NEW does nothing"
                    self.differs(other, ours, "all of them need it")
            if card.keyword in _LOADS:
                card = self._unreplaced(card, [other for other in own if other.keyword in _LOADS])
            kept += [replace(acting, card=card)] * bool(card.rows or card.keyword == "TEMPERATURE")
        return kept


def _at_the_end(acting: _Acting, tables: dict[str, Card], total: float) -> Iterator[Card]:
    """Yield the card, after a constant amplitude with the value that its own has at this time."""
    card = acting.card
    if not (name := card.value("AMPLITUDE")) or name.upper() not in tables:
        yield card
        return
    table = tables[name.upper()]
    time = total if table.value("TIME").upper().startswith("TOTAL") else acting.period
    yield Card("AMPLITUDE", table.title, {"NAME": "*"}, [["0", repr(amplitude_at(table, time))]])
    yield replace(card, parameters=_without(card, "AMPLITUDE") | {"AMPLITUDE": "*"})


def _names(steps: list[_Cards]) -> list[str]:
    names: list[str] = []
    for number, step in enumerate(steps, 1):
        name = step.own[0].value("NAME").strip() or f"step-{number}"
        while name.casefold() in map(str.casefold, names):
            name += f"-{number}"
        names.append(name)
    return names


def single_steps(assembly: Assembly) -> dict[str, tuple[Assembly, list[Notice]]]:
    """Return a one-step deck and its warnings for each step, by name; "" if there is only one."""
    if sum(card.keyword == "STEP" for card, _ in assembly.rest) < 2:
        return {"": (assembly, [])}
    model, first, steps = _split(assembly)
    tables = {card.value("NAME").upper(): card for card, _ in model if card.keyword == "AMPLITUDE"}
    acting = [_Acting(card, steps[0].period) for card in first]
    found: dict[str, tuple[Assembly, list[Notice]]] = {}
    total, stray, large = 0.0, list[Card](), dict[str, str]()
    for name, step in zip(_names(steps), steps):
        history, opening = _History(assembly), step.own[0]
        own = [card for card in step.own if card.keyword in _CARRIED]
        small, time = opening.has("PERTURBATION"), total + step.period
        before = _base_state(acting) if small and found else acting
        now = history.inherited(before, own)
        if small:
            text = (
                f"{opening.title} has PERTURBATION, so it is solved for its own loads alone and "
                "passes none on, as in Abaqus. CalculiX passes them on, and drops the earlier ones."
            )
            history.notes += [Notice("dialect", text, headline=True)] * (not history.abaqus)
        else:
            acting, total = now + [_Acting(card, step.period) for card in own], time
        if opening.has("NLGEOM") and opening.value("NLGEOM").upper() != "NO":
            large = {"NLGEOM": "YES"}
        stray += step.stray
        cards = [card for earlier in now for card in _at_the_end(earlier, tables, time)]
        cards.append(replace(opening, parameters=large | opening.parameters))
        for card in step.own[1:]:
            cards += _at_the_end(_Acting(card, step.period), tables, time)
        alone = copy(assembly)
        alone.rest = model + [(card, "") for card in cards + stray]
        found[name] = alone, history.notes
    return found


def _base_state(acting: list[_Acting]) -> list[_Acting]:
    """Return the supports that a perturbation step inherits, each with the value zero."""
    held = [own for own in acting if own.card.keyword == "BOUNDARY"]
    return [
        replace(own, card=replace(own.card, rows=[r[:3] for r in own.card.rows])) for own in held
    ]
