"""`Table`, which `solve_cases` and `sweep` return."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amfem_dolfinx.output.report import tables
from amfem_dolfinx.output.text import series


@dataclass(frozen=True, eq=False, repr=False)
class Table(series.Series):
    """A row for each run, the same on every rank."""

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The same values as `columns`, by row."""
        return [dict(zip(self.columns, row)) for row in zip(*self.columns.values())]

    @property
    def worst(self) -> dict[str, Any] | None:
        """The row that fails, else is open, else has the least factor or the highest stress."""
        return self.rows[self.ranking[0]] if self.ranking else None

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return series.as_text(self)

    def _repr_html_(self) -> str:
        notes = "".join(map(tables.warning, series.notes(self)))
        return tables.lead(self) + tables.table(series.brief(self)) + notes
