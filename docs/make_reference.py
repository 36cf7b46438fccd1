"""Write reference.md from the docstrings: python -P docs/make_reference.py"""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import nvmix_cy as nv

R_NAMES = [name for name in nv.__all__ if name.endswith("mix")]
SECTIONS = {
    "Mixtures": ["NormalVarianceMixture", "StudentT", "Normal", "GroupedMixture", "Estimate"],
    "Laws on the line": ["UnivariateMixture", "GammaMixture"],
    "Copulas": ["Copula", "GroupedCopula"],
    "Fitting": ["fit", "fit_copula", "pseudo_observations", "FitResult", "GoodnessOfFit"],
    "Laws of W": [f"mixing.{name}" for name in nv.mixing.__all__],
    "The paper's names": R_NAMES,
    "Other": ["show_config", "ToleranceWarning"],
}
NOT_CALLED = ("Estimate", "FitResult", "GoodnessOfFit", "ToleranceWarning")


def signature(thing: Any) -> str:
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for name, parameter in inspect.signature(thing).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def markdown(docstring: str) -> str:
    """Turn numpydoc's sections into lists, and its examples into fenced blocks."""
    summary, *sections = re.split(r"\n(\w+)\n-+\n", inspect.cleandoc(docstring))
    parts = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(re.sub(r"(?s)(>>>.*)", r"```pycon\n\1\n```", body.strip()))
            continue
        items = []
        for head, text in re.findall(r"(?m)^(\S.*)\n?((?: +.*\n?)*)", body):
            name, _, kind = head.partition(" : ")
            line = f"- `{name}`" + (f" ({kind})" if kind else "") + (": " if text else "")
            items.append(textwrap.fill(line + " ".join(text.split()), 100, subsequent_indent="  "))
        parts += [f"*{title}*", "\n".join(items)]
    return re.sub(r"(?<!`)``(?!`)", "`", "\n\n".join(parts))


def entry(name: str, seen: dict[Any, str]) -> list[str]:
    thing: Any = nv
    for part in name.split("."):
        thing = getattr(thing, part)
    parts = [
        f"### `{name}{'' if name in NOT_CALLED else signature(thing)}`",
        markdown(thing.__doc__),
    ]
    shared = []
    for label, method in inspect.getmembers(thing, inspect.isfunction):
        if label.startswith("_") or not inspect.isclass(thing):
            continue
        if method in seen:
            shared.append(label)
        else:
            seen[method] = name
            parts += [f"#### `{name}.{label}{signature(method)}`", markdown(method.__doc__ or "")]
    if shared:
        parts.append(
            textwrap.fill(f"As above: {', '.join(f'`{label}`' for label in shared)}.", 100)
        )
    return parts


def reference() -> str:
    parts = [
        "# Reference",
        "`make_reference.py` writes this page from the docstrings. The examples assume\n"
        "`import numpy as np` and `import nvmix_cy as nv`.",
    ]
    seen: dict[Any, str] = {}
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names:
            parts += entry(name, seen)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference())
