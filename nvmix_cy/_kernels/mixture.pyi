from collections.abc import Iterable

from .piecewise import Table

class Laws:
    def __init__(self, tables: Iterable[Table]) -> None: ...
