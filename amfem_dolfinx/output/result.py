"""`Result`, which `solve` returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amfem_dolfinx.errors import InputError
from amfem_dolfinx.output.answer import Answer
from amfem_dolfinx.output.files import lock, saving
from amfem_dolfinx.output.pictures import charts, interactive, scenes
from amfem_dolfinx.output.report import tables
from amfem_dolfinx.output.text import summary
from amfem_dolfinx.quantities.probes import flagged
from amfem_dolfinx.quantities.sampling import Samples


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answer):
    """What a run found, with the ways to save and show it."""

    def save(self, folder: str | os.PathLike[str], plots: bool = False) -> None:
        """Write the result files, with pictures and the report if `plots`. Collective."""
        out, comm = Path(folder), self.fields.comm
        with lock.locked([out], comm, within_run=True):
            saving.writable(out, comm, saving.result_files(self.paths, plots))
            saving.save_numbers(self, out)
            if plots:
                saving.save_report(self, out)

    @property
    def headline(self) -> dict[str, Any]:
        """The first lines as printed, and the warnings beside them. Tables of cases quote them."""
        beside = [notice.line for notice in self.warnings if notice.headline]
        return {"lines": dict(summary.headline(self)), "warnings": beside}

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json."""
        return super().to_dict() | {"headline": self.headline}

    def at(self, points: Any) -> Samples:
        """Evaluate the fields and errors at points (n, 2), which all ranks give. Collective."""
        try:
            x = np.array(points, float, ndmin=2)
        except (TypeError, ValueError):
            x = np.zeros(1)
        x = x.reshape(0, 2) if not x.size else x
        if x.ndim != 2 or x.shape[1] != 2 or not np.isfinite(x).all():
            raise InputError("at: expected finite points, as in [[0, 0], [1, 2]].")
        return flagged(self.fields, x, self.singular_points)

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
        scene = scenes.field_scene(self, field, warp, edges)
        return interactive.present(scene, self.fields.comm, screenshot, show)

    def plot_convergence(self) -> Any:
        """Draw the error against the number of cells, and return the matplotlib figure."""
        return charts.convergence_figure(self)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return tables.summary_html(self)
