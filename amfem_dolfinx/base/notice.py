"""Warnings about a problem or its result. docs/warnings.md explains each under its name.

A step that has something to say returns its notices. Those about the input are gathered into
`Model.warnings`, and `run/conclusion.py` adds those about the solution.
"""

from collections.abc import Iterable
from typing import Self


class Notice(str):
    """The text of a warning, with a short name that stays when the wording changes.

    It is a `str`, since users know warnings as texts.
    """

    name: str
    #: Whether it qualifies the first line of the result, and so is printed beside it.
    headline: bool

    def __new__(cls, name: str, text: str, headline: bool = False) -> Self:
        notice = super().__new__(cls, text)
        notice.name, notice.headline = name, headline
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, bool]]:
        return type(self), (self.name, str(self), self.headline)

    @property
    def line(self) -> str:
        """Format it as it is printed."""
        return f"Warning: {self} [{self.name}]"


def gathered(*sources: Iterable[str]) -> tuple[Notice, ...]:
    """Join lists of warnings in order. A plain text, from `Problem.warnings`, is named "note"."""
    texts = (text for source in sources for text in source)
    return tuple(text if isinstance(text, Notice) else Notice("note", text) for text in texts)
