"""Progress bars, by tqdm, which is imported only when one is asked for."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def progress_bar(show: bool, total: int | None, unit: str) -> Iterator[Callable[[int], Any] | None]:
    """Yield a function that advances a bar by its argument, or None if there is no bar."""
    if not show:
        yield None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    with tqdm(total=total, unit=unit) as bar:
        yield bar.update
