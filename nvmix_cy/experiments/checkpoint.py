"""Finished pieces of work, kept on disk as one line of JSON each."""

import contextlib
import json
from pathlib import Path
from typing import Any

Columns = dict[str, Any]  # of a table: lists of one length, and scalars that apply to every row


class Checkpoint:
    """Results by key. Lines are only ever appended, so an interruption costs at most the last."""

    def __init__(self, path: Path, fresh: bool = False) -> None:
        self._path = path
        self._results: dict[str, Columns] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        if fresh:
            path.unlink(missing_ok=True)
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError):  # a line that was cut short is computed again
                key, columns = json.loads(line)
                self._results[key] = columns

    def get(self, key: str) -> Columns | None:
        return self._results.get(key)

    def put(self, key: str, columns: Columns) -> None:
        line = json.dumps([key, columns], default=lambda array: array.tolist())
        with self._path.open("a", encoding="ascii") as file:
            file.write("\n" + line)  # the break comes first, to end a line that was cut short
        self._results[key] = columns
