"""The command ``nvmix-experiments``. It imports no extra until it has work to do."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from .extra import require_extra

#: In the paper's order. Each is a module of this package, with `PAPER` and `QUICK` sizes and `run`.
EXPERIMENTS = {
    "integrand": "The density's integrand h at three distances",
    "errors": "Error against evaluations for MC and RQMC, with and without reordering",
    "variances": "The integrand's variance with and without reordering",
    "sensitivity": "Sobol' indices where reordering helps, and where it hurts",
    "times": "Run time against dimension, beside SciPy and mvtnorm",
    "densities": "Crude, adaptive and default log-densities against the closed forms",
    "ecme": "The paths of ECME, black box against closed form",
    "application": "Four models of daily returns: Q-Q plots and joint shortfall",
}


def _natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    listing = {"all": "Every experiment below", **EXPERIMENTS}
    parser = argparse.ArgumentParser(
        prog="nvmix-experiments",
        description="Rerun the numerical study of Hintz, Hofert and Lemieux (2021).\n"
        "After an interruption, the same command picks up where it stopped.",
        epilog="experiments:\n" + "\n".join(f"  {k:13}{text}" for k, text in listing.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="+", choices=listing, metavar="NAME", help="the experiments to run")
    add("--out", type=Path, default="nvmix-results", metavar="DIR", help="default: %(default)s")
    add("--quick", action="store_true", help="small sizes: minutes in all, instead of hours")
    add("--seed", type=_natural, default=0, help="default: %(default)s")
    add("--fresh", action="store_true", help="compute again what earlier runs left in DIR")
    add("--runs", type=_natural, metavar="N", help="the number of problems in 'variances'")
    add("--prices", type=Path, metavar="FILE", help="a CSV of daily prices for 'application'")
    add("--date-format", metavar="FORMAT", help="of FILE, such as %%d/%%m/%%Y, if it is ambiguous")
    add("--decimal", choices=".,", metavar="MARK", help="of FILE, '.' or ',', if it is ambiguous")
    return parser


def _run(names: list[str], options: argparse.Namespace) -> None:
    from .checkpoint import Checkpoint
    from .prices import read_prices
    from .report import write_outcome
    from .study import Study

    # A bad file should fail now, not after hours of other experiments.
    prices = options.prices and read_prices(options.prices, options.date_format, options.decimal)
    for name in names:
        module = importlib.import_module(f"{__package__}.{name}")
        sizes = module.QUICK if options.quick else module.PAPER
        if name == "variances" and options.runs:
            sizes = sizes._replace(n_runs=options.runs)
        checkpoint = Checkpoint(options.out / "work" / f"{name}.jsonl", fresh=options.fresh)
        outcome = module.run(sizes, Study(options.seed, checkpoint, True, prices))
        print(write_outcome(options.out, name, EXPERIMENTS, sizes, options.seed, outcome))
    print(f"The figures, their numbers and report.md are in {options.out}")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    names = [name for name in EXPERIMENTS if {name, "all"} & set(options.names)]
    if options.prices and "application" not in names:
        parser.error("--prices is for the experiment 'application'")
    if (options.date_format or options.decimal) and not options.prices:
        parser.error("--date-format and --decimal describe the file given by --prices")
    if options.runs is not None and (options.runs == 0 or "variances" not in names):
        parser.error("--runs takes a positive number, and is for the experiment 'variances'")
    require_extra()
    try:
        _run(names, options)
    except (ValueError, OSError) as error:
        print(f"nvmix-experiments: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. Run it again, without --fresh, to go on from here.", file=sys.stderr)
        return 130
    return 0
