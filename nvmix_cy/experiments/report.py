"""An experiment's files, and the report that sets its numbers beside the paper's."""

from pathlib import Path
from typing import NamedTuple

from .study import Outcome

_HEADING = """# The numerical study of Hintz, Hofert and Lemieux (2021), on nvmix_cy

The column "Paper" quotes the paper or its authors' archived runs. It is empty where they give
nothing to compare with.
"""
_DPI = 90


def _findings(outcome: Outcome) -> list[str]:
    rows = [("Quantity", "Ours", "Paper")]
    rows += [(name, format(f.ours, f.format), f.paper) for name, f in outcome.findings.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" | ".join(map(str.ljust, row, widths)) for row in rows]
    lines.insert(1, " | ".join("-" * width for width in widths))
    return [f"| {line} |" for line in lines]


def write_outcome(
    out: Path, name: str, titles: dict[str, str], sizes: NamedTuple, seed: int, outcome: Outcome
) -> str:
    """Write the PNGs and CSVs, renew this experiment's part of report.md, and return its text."""
    links = []
    for stem, plot in outcome.plots.items():
        plot.figure.savefig(out / f"{stem}.png", dpi=_DPI)
        plot.table.to_csv(out / f"{stem}.csv", index=False)
        links.append(f"![{stem}]({stem}.png)\n\nThe numbers: [{stem}.csv]({stem}.csv)\n")
    settings = ", ".join(f"{k} = {v}" for k, v in {**sizes._asdict(), "seed": seed}.items())
    paragraphs = [f"## {titles[name]}", f"Run with {settings}.", *outcome.notes]
    text = "\n\n".join([*paragraphs, "\n".join(_findings(outcome))]) + "\n"

    # Each part is kept apart, so that experiments run one at a time add up to one report.
    parts = {other: out / "work" / f"{other}.md" for other in titles}
    parts[name].write_text("\n".join([text, *links]), encoding="utf-8")
    sections = [part.read_text(encoding="utf-8") for part in parts.values() if part.exists()]
    (out / "report.md").write_text("\n".join([_HEADING, *sections]), encoding="utf-8")
    return text
