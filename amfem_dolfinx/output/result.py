"""What a run found."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amfem_dolfinx.output import files, report, summary
from amfem_dolfinx.output.answer import Answer


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answer):
    """What a run found, with the ways to save and show it."""

    def save(self, folder: str | os.PathLike[str], plots: bool = False) -> None:
        """Write the result files, with pictures and the report if `plots`. Collective."""
        files.save(self, files.writable(Path(folder), self.fields.comm), plots)

    def plot(
        self,
        field: str = "von_mises",
        warp: float | bool = False,
        edges: bool = False,
        screenshot: str | os.PathLike[str] | None = None,
        show: bool = True,
    ) -> Any:
        """Draw a field, or "mesh", with pyvista; see docs/python.md. Collective.

        `warp` scales the displacement; True picks a scale that shows it.
        """
        from amfem_dolfinx.output import pictures

        return pictures.present(pictures.field_plotter(self, field, warp, edges), screenshot, show)

    def plot_convergence(self) -> Any:
        """A matplotlib figure of the error against the number of cells."""
        from amfem_dolfinx.output import convergence

        return convergence.figure(self)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return report.summary_html(self)
