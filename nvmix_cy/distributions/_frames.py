"""Coordinates with names. pandas objects are recognized by their attributes, never imported."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, integer, real_array

Names: TypeAlias = tuple[Hashable, ...] | None


def labels_of(values: Any) -> Names:
    """The columns of a DataFrame or the index of a Series, unless they only count from 0."""
    if not hasattr(values, "iloc"):
        return None
    labels = tuple(values.columns if hasattr(values, "columns") else values.index)
    return None if labels == tuple(range(len(labels))) else labels


def checked_names(names: Sequence[Hashable] | None, dim: int, what: str = "names") -> Names:
    if names is None:
        return None
    names = tuple(names)
    if len(names) != dim:
        raise ValueError(f"{what} must have one entry for each of {dim} coordinates, not {names}")
    if len(set(names)) < dim:
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{what} must be distinct, but {repeated!r} comes twice")
    return names


def in_order(name: str, values: Any, names: Names) -> Floats:
    """Convert to an array whose last axis follows `names`, if both have labels."""
    array = real_array(name, values)
    labels = labels_of(values) if names is not None else None
    if names is None or labels is None or labels == names:
        return array
    if len(labels) != len(names) or set(labels) != set(names):
        missing = [label for label in names if label not in labels]
        unknown = [label for label in labels if label not in names]
        raise ValueError(
            f"{name} must have the columns {list(names)}, once each; "
            f"missing: {missing}, unknown: {unknown}"
        )
    return array[..., [labels.index(label) for label in names]]


def square_in_order(name: str, matrix: Any, names: Names) -> Floats:
    """The same for both axes of a matrix. Rows without labels follow the columns."""
    array, labels = in_order(name, matrix, names), labels_of(matrix)
    if names is None or labels is None or array.ndim != 2 or len(array) != len(names):
        return array
    rows = labels_of(matrix.T)
    rows = rows if rows is not None and set(rows) == set(names) else labels
    return array[[rows.index(label) for label in names]]


def points(name: str, values: Any, dim: int, names: Names) -> Floats:
    """Convert to an array whose last axis holds the coordinates. A scalar fills them all."""
    array = in_order(name, values, names)
    if array.ndim == 0:
        return np.full(dim, array)
    if array.shape[-1] != dim:
        raise ValueError(
            f"the last axis of {name} must hold the {dim} coordinate{'s' * (dim > 1)}, "
            f"but {name} has shape {array.shape}"
        )
    return array


def positions(indices: Any, dim: int, names: Names) -> list[int]:
    """Convert names, positions or a mask to positions. An integer is always a position."""
    single = isinstance(indices, str) or not np.iterable(indices)
    chosen = [indices] if single else list(indices)
    if chosen and all(isinstance(index, bool | np.bool_) for index in chosen):
        if len(chosen) != dim:
            raise ValueError(f"indices, as a mask, must have {dim} entries, not {len(chosen)}")
        chosen = np.flatnonzero(chosen).tolist()
    if not chosen:
        raise ValueError("indices must name at least one coordinate")
    found = []
    for index in chosen:
        if names is not None and not isinstance(index, int | np.integer):
            if index not in names:
                raise ValueError(f"indices has {index!r}, which is not one of {list(names)}")
            index = names.index(index)
        found.append(integer("indices", index, -dim, dim - 1) % dim)
    if len(set(found)) < len(found):
        raise ValueError(f"indices must be distinct, but are {chosen}")
    return found
