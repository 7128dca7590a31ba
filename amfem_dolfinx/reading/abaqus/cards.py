"""Parse the syntax of a deck into cards: keyword lines, their parameters and rows of data."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from amfem_dolfinx.base.notice import Notice
from amfem_dolfinx.errors import InputError
from amfem_dolfinx.reading import opened
from amfem_dolfinx.reading.text import MAX_MESH_BYTES, read_text

_DEEPEST, _MAX_FILES = 10, 1000
#: Parameters without a value, which may stand alone on a continuation line.
_FLAGS = ("GENERATE", "INTERNAL", "UNSORTED", "NLGEOM", "PERTURBATION")
_FORTRAN = re.compile(r"(?<=[\d.])[Dd]|(?<=[\d.])(?=[+-])")
#: Fortran prints blanks round an exponent's letter and after a sign. Others part two numbers.
_PADDING = re.compile(r" +(?=[EeDd])|(?<=[EeDd+-]) +")


def completed(word: str, names: Iterable[str]) -> str | None:
    """Return the name that `word` spells in full or abbreviates beyond doubt, or None."""
    found = [name for name in names if name.startswith(word)]
    return word if word in found else found[0] if len(found) == 1 and word else None


@dataclass
class Files:
    """The files of one deck. Each may be included many times, so their sum is limited too."""

    job: Path = Path()
    count: int = 0
    size: int = 0

    def find(self, name: str, folder: Path) -> Path:
        """Look in the job's folder, as both programs do, and then beside the file that names it."""
        first, second = (start / name.replace("\\", "/") for start in (self.job, folder))
        return second if first != second and not opened.exists(first) else first

    def text(self, path: Path) -> str:
        text = read_text(path, MAX_MESH_BYTES)
        self.count, self.size = self.count + 1, self.size + len(text)
        if self.count > _MAX_FILES or self.size > MAX_MESH_BYTES:
            raise InputError(
                f"with {path.name}, its includes pass the limit of {_MAX_FILES:,} files or "
                f"{MAX_MESH_BYTES // 2**20} MB in all. Include each file once."
            )
        return text


@dataclass
class Card:
    """A keyword line and its data. Keywords and parameter names are in capitals, without blanks."""

    keyword: str
    #: As it was written, with its line.
    title: str
    parameters: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    folder: Path = Path()
    files: Files = field(default_factory=Files)
    #: The line of each row as it was read, in the file that holds it.
    lines: list[int] = field(default_factory=list)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.title} {reason}")

    def has(self, name: str) -> bool:
        return any(word and name.startswith(word) for word in self.parameters)

    def value(self, name: str) -> str:
        """Return the value of one parameter, or "", without checking the others."""
        return next(
            (v for word, v in self.parameters.items() if word and name.startswith(word)), ""
        )

    def options(self, *known: str) -> dict[str, str]:
        """Return its parameters by their full names, refusing any other. Reads rows from INPUT=."""
        found = {}
        for word, value in self.parameters.items():
            if (name := completed(word, known)) is None:
                raise self.refusal(
                    f"has the parameter {word}, which is not supported. Write the deck without it."
                )
            found[name] = value
        if name := found.pop("INPUT", None):
            text = self.files.text(self.files.find(name, self.folder))
            lines = enumerate(text.split("\n"), 1)
            rows = {n: row for n, line in lines if "**" not in line and (row := _row(line))}
            self.rows, self.lines = list(rows.values()), list(rows)
        return found

    def number(self, text: str) -> float:
        """Parse a number, also as Fortran writes it. An empty field is zero."""
        try:
            value = float(text or 0)
        except ValueError:
            try:
                value = float(_FORTRAN.sub("e", _PADDING.sub("", text)))
            except ValueError:
                raise self.refusal(
                    f"has {text!r} where a number belongs. Write one number, with a comma after it."
                ) from None
        if not math.isfinite(value):
            raise self.refusal(f"has {text[:30]!r}, which is not finite. Write a finite number.")
        return value

    def numbers(self, row: list[str], count: int) -> list[float]:
        """Parse the first `count` fields of a row, with those left out as zero."""
        return [self.number(text) for text in [*row, *[""] * count][:count]]

    def wholes(self, row: list[str], count: int) -> list[int]:
        """Parse the first `count` fields of a row as integers, with those left out as zero."""
        return [self.whole(text) for text in [*row, *[""] * count][:count]]

    def whole(self, text: str) -> int:
        if text.isdecimal() and len(text) < 20:
            return int(text)
        if not (value := self.number(text)).is_integer():
            raise self.refusal(f"has {text!r} where a whole number belongs. Correct it.")
        return int(value)


def _row(line: str) -> list[str]:
    line = line.rstrip(", \t")
    if '"' not in line:
        return [item.strip() for item in line.split(",")] if line else []
    # Either part of a name may be quoted, as in "My Part-1".LEFT, and may then hold commas.
    items = re.findall(r'((?:"[^"]*"|[^,])*),', f"{line},")
    return [item.strip().replace('"', "") for item in items]


def _goes_on(line: str) -> bool:
    """Tell whether a line continues the keyword line before it."""
    word = line.partition(",")[0].strip().upper()
    return "=" in line or (len(word) > 2 and word.isalpha() and bool(completed(word, _FLAGS)))


def cards(
    path: Path, depth: int = 0, card: Card | None = None, files: Files | None = None
) -> Iterator[Card]:
    """Yield the cards, with included files in place. Each has all its rows once the next comes."""
    files = files or Files(path.parent)
    lines = [
        (number, line)
        for number, raw in enumerate(files.text(path).split("\n"), 1)
        if (line := raw.strip()) and not line.startswith("**")
    ][::-1]
    while lines:
        number, line = lines.pop()
        if not line.startswith("*"):
            if card is not None and (row := _row(line)):
                card.rows.append(row)
                card.lines.append(number)
            continue
        while line.endswith(",") and lines and lines[-1][1][0] != "*" and _goes_on(lines[-1][1]):
            line += lines.pop()[1]
        word, *items = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
        pairs = [item.partition("=") for item in items if item.strip()]
        parameters = {"".join(k.split()).upper(): v.strip().replace('"', "") for k, _, v in pairs}
        title = f"{f'{path.name}, ' * bool(depth)}line {number}: *{' '.join(word.split()).upper()}"
        new = Card("".join(word.split()).upper(), title, parameters, [], path.parent, files)
        if new.keyword != "INCLUDE":
            yield (card := new)
            continue
        name = new.value("INPUT")
        if not name or depth == _DEEPEST:
            raise new.refusal(f"needs INPUT=, and may be nested only {_DEEPEST} deep. Correct it.")
        for included in cards(files.find(name, path.parent), depth + 1, card, files):
            yield (card := included)


#: From the keyword references of Abaqus and CalculiX, by keyword, type or load label: the index of
#: a row's first real number, how many fields are used, and how many the row may have.
_FIELDS = {"NODE": (1, 4, 7), "BOUNDARY": (3, 4, 4), "CLOAD": (2, 3, 3), "FOUNDATION": (2, 3, 3)}
_FIELDS |= {"TEMPERATURE": (1, 2, 8), "INITIALCONDITIONS": (1, 2, 8), "ORIENTATION": (0, 9, 9)}
_FIELDS |= {"SOLIDSECTION": (0, 1, 1), "MEMBRANESECTION": (0, 1, 1), "SHELLSECTION": (0, 1, 2)}
_FIELDS |= {"DENSITY": (0, 1, 2), "EXPANSION": (0, 1, 2), "EXPANSION ORT": (0, 3, 4)}
_FIELDS |= {"ELASTIC": (0, 2, 3), "ELASTIC LAM": (0, 6, 7), "ELASTIC ENG": (0, 8, 8)}
_FIELDS |= dict.fromkeys(("P", "BX", "BY", "BZ", "EDNOR", "EDSHR"), (2, 3, 3))
_FIELDS |= dict.fromkeys(("GRAV", "TRVEC", "TRSHR", "EDLD"), (2, 6, 6))
_FIELDS |= dict.fromkeys(("CENTRIF", "CENT"), (2, 9, 9))
#: The two sides of a decimal comma, or of one between thousands.
_SPLIT = re.compile(r"[+-]?\d+,(\d*[1-9]\d*([EeDd][+-]?\d+)?|\d{3}(\.\d*)?)")
_ZERO = re.compile(r"[+-]?0*\.?0*([EeDd][+-]?\d+)?")


def unused_fields(cards: Iterable[Card]) -> list[Notice]:
    """Return a warning for each card with a row that is too long, or seems split at a comma."""
    notices = []
    for card in cards:
        for row, line in zip(card.rows, card.lines):
            kind = f"{card.keyword} {card.value('TYPE')[:3].upper()}"
            if card.keyword in ("DLOAD", "DSLOAD"):
                kind = [*row, ""][1].upper().rstrip("1234")
            first, used, most = _FIELDS.get(kind) or _FIELDS.get(card.keyword) or (0, len(row), 0)
            if len(row) > used and (
                not all(map(_ZERO.fullmatch, row[most:]))
                or (
                    any(_SPLIT.fullmatch(f"{a},{b}") for a, b in pairwise(row[first:]))
                    and card.keyword != "NODE"
                )
            ):
                text = (
                    f"{card.title} is read as {', '.join(row[:used])!r} in line {line}, without "
                    f"the {', '.join(row[used:])[:40]!r} that follows. If a number there has a "
                    "comma, write it with a decimal point and no other mark."
                )
                notices.append(Notice("unused-fields", text, headline=True))
                break
    return notices
