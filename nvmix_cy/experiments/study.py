"""What every experiment is given, and what it hands back."""

import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

import nvmix_cy as nv

from ..mixing._base import Law
from .checkpoint import Checkpoint, Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .prices import Prices

#: The paper's two test families. Each has one parameter, and a density in closed form.
FAMILIES: dict[str, Callable[[float], Law]] = {
    "t": nv.mixing.InverseGamma,
    "Pareto": nv.mixing.Pareto,
}


class Plot(NamedTuple):
    """One of the paper's figures, and the numbers behind it."""

    figure: "Figure"
    table: pd.DataFrame


class Finding(NamedTuple):
    """A number of ours, beside what the paper or its authors' archived runs give for it."""

    ours: float
    paper: str = ""
    format: str = ".3g"


class Outcome(NamedTuple):
    plots: dict[str, Plot]  # by the stem of their files
    findings: dict[str, Finding]
    notes: tuple[str, ...] = ()


class Study(NamedTuple):
    """The settings of a run."""

    seed: int = 0
    checkpoint: Checkpoint | None = None
    progress: bool = False
    prices: "Prices | None" = None

    def collect(
        self, label: str, work: Callable[..., Columns], tasks: Iterable[tuple[Any, ...]]
    ) -> pd.DataFrame:
        """Stack the tables ``work(seed, *task)``, computing only those that are not yet saved.

        A task must hold all that its result depends on, since it is the key to the saved result.
        """
        prefix = f"{version('nvmix_cy')} {work.__name__} {self.seed}"
        parts = []
        for task in tqdm(list(tasks), desc=label, unit="task", disable=not self.progress):
            key = f"{prefix} {task}"
            columns = self.checkpoint.get(key) if self.checkpoint else None
            if columns is None:
                columns = work(self.seed, *task)
                if self.checkpoint:
                    self.checkpoint.put(key, columns)
            parts.append(np.broadcast_arrays(*map(np.atleast_1d, columns.values())))
        stacked = map(np.concatenate, zip(*parts, strict=True))
        return pd.DataFrame(dict(zip(columns or (), stacked, strict=True)))


def ignoring_tolerance() -> warnings.catch_warnings:
    """For runs that are meant to miss their tolerance: a fixed budget, or the crude algorithm."""
    return warnings.catch_warnings(action="ignore", category=nv.ToleranceWarning)
