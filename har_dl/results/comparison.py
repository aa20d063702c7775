"""What `compare` returns."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from har_dl.messages import counted, listing
from har_dl.results import REPORT_NAME

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Cell:
    """One fit and its test scores, or its `error`. `layers` are a cascade's out-of-fold accuracies."""

    variant: str
    seed: int
    fold: int
    accuracy: float | None = None
    macro_f1: float | None = None
    weighted_f1: float | None = None
    kappa: float | None = None
    windows: int = 0
    per_subject: dict[str, dict[str, float]] = field(default_factory=dict)
    bytes: int = 0
    seconds: float = 0.0
    layers: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""


@dataclass(frozen=True)
class Row:
    """A variant over its cells. `mean`, `std` and `scores` are of the comparison's metric.

    The p-values are against the best variant.
    """

    name: str
    model: str
    axes: dict[str, Any]
    scores: list[float]
    mean: float | None
    std: float | None
    accuracy: float | None
    macro_f1: float | None
    bytes: float | None
    fit_seconds: float | None
    failed: int
    p_paired: float | None = None
    p_student: float | None = None
    p_tukey: float | None = None
    tukey_half_width: float | None = None

    @classmethod
    def of(cls, name: str, model: str, axes: dict[str, Any], cells: Sequence[Cell], metric: str) -> Self:
        good = [cell for cell in cells if not cell.error]

        def mean(fact: str) -> float | None:
            return statistics.fmean(getattr(cell, fact) for cell in good) if good else None

        scores = [getattr(cell, metric) for cell in good]
        spread = statistics.stdev(scores) if len(scores) > 1 else None
        facts = map(mean, ("accuracy", "macro_f1", "bytes", "seconds"))
        accuracy, macro_f1, size, seconds = facts
        return cls(
            name,
            model,
            axes,
            scores,
            mean(metric),
            spread,
            accuracy,
            macro_f1,
            size,
            seconds,
            len(cells) - len(good),
        )


@dataclass(frozen=True, repr=False)
class Comparison:
    """`rows` run from best to worst."""

    data: str
    credit: str
    protocol: str
    protocol_meaning: str
    mixes_subjects: bool
    metric: str
    paired_over: str
    rows: list[Row]
    cells: list[Cell]
    warnings: list[str]
    folder: Path

    @property
    def report(self) -> Path:
        return self.folder / REPORT_NAME

    @property
    def best(self) -> Row:
        return self.rows[0]

    @property
    def simplest(self) -> Row | None:
        """The smallest model that the paired test does not find worse than the best, if it could be made."""
        level = [row for row in self.rows if row.p_paired is not None and row.p_paired >= SIGNIFICANT]
        return min(level, key=lambda row: row.bytes or 0, default=None)

    @property
    def verdict(self) -> str:
        best = f"Best by {self.metric}: {self.best.name}."
        if self.simplest is None:
            return f"{best} There are too few {self.paired_over} for a paired test."
        if self.simplest == self.best:
            return f"{best} No smaller model matches it in a paired test over {self.paired_over}."
        behind = 100 * ((self.best.mean or 0) - (self.simplest.mean or 0))
        return (
            f"{best} The smallest model that a paired test over {self.paired_over} does not find worse: "
            f"{self.simplest.name}, {behind:.1f} points behind."
        )

    def table(self) -> Iterator[Sequence[object]]:
        axes = list(dict.fromkeys(key for row in self.rows for key in row.axes))
        facts = (
            "accuracy",
            "macro_f1",
            "std",
            "bytes",
            "fit_seconds",
            "p_paired",
            "p_student",
            "p_tukey",
            "failed",
        )
        yield (
            "model",
            *axes,
            *(f"{self.metric}_std" if each == "std" else each for each in facts),
            "protocol",
        )
        protocol = self.protocol + (" (mixes subjects)" if self.mixes_subjects else "")
        for row in self.rows:
            yield (row.model, *map(row.axes.get, axes), *(getattr(row, each) for each in facts), protocol)

    def cell_table(self) -> Iterator[Sequence[object]]:
        facts = (
            "variant",
            "seed",
            "fold",
            "accuracy",
            "macro_f1",
            "weighted_f1",
            "kappa",
            "windows",
            "seconds",
            "error",
        )
        yield facts
        yield from ([getattr(cell, each) for each in facts] for cell in self.cells)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each variant, best first, and the columns of comparison.csv."""
        import pandas as pd

        header, *rows = self.table()
        return pd.DataFrame(rows, columns=list(header))

    def __repr__(self) -> str:
        ranking = (f"{row.name} {'failed' if row.failed else f'{row.mean:.1%}'}" for row in self.rows)
        warnings = f"; {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        title = f"Comparison on {self.data!r}, {self.protocol}, by {self.metric}"
        return f"<{title}: {listing(ranking, 5)}{warnings}>"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **{
                name: getattr(self, name)
                for name in ("data", "protocol", "mixes_subjects", "metric", "paired_over")
            },
            "best": self.best.name,
            "simplest": self.simplest and self.simplest.name,
            "rows": list(map(asdict, self.rows)),
            "folder": str(self.folder),
            "report": str(self.report),
            "warnings": self.warnings,
        }
