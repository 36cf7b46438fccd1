"""The check for the packages of the extra `experiments`, made before any of them is imported."""

from importlib.util import find_spec

PACKAGES = ("arch", "matplotlib", "pandas", "statsmodels", "tqdm")


def require_extra() -> None:
    """Exit with the command that installs the extra, if any of its packages is missing."""
    if missing := [name for name in PACKAGES if find_spec(name) is None]:
        raise SystemExit(
            f"The experiments need {', '.join(missing)}. Install them with\n"
            '    pip install "nvmix_cy[experiments]"\n'
            'or, in a checkout: pip install ".[experiments]"'
        )
