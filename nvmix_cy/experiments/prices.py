"""Daily prices: those that ship with the `arch` package, or those of a CSV file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .price_cells import read_cells
from .price_values import is_date, is_missing, parse_dates, parse_numbers

_SAMPLE_ROWS = 200
_NUMERIC = r"^[A-Z]{0,3}\W*\d"  # how a price begins, perhaps with its currency


class Prices(NamedTuple):
    """Positive prices, oldest first, with one column for each asset and no gaps."""

    table: pd.DataFrame
    dropped: dict[str, int]  # the number of rows, by cause
    ignored: tuple[str, ...] = ()  # the columns without any price

    def describe(self) -> list[str]:
        days = self.table.index
        lines = [
            f"Prices of {', '.join(self.table.columns)} on {len(days):,} days, "
            f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
        ]
        if self.dropped:
            causes = ", ".join(f"{count} {cause}" for cause, count in self.dropped.items())
            lines.append(f"Rows dropped: {causes}.")
        if self.ignored:
            lines.append(f"Columns left out, as they hold no prices: {', '.join(self.ignored)}.")
        return lines


def _complete(table: pd.DataFrame, dropped: dict[str, int]) -> Prices:
    """Drop the days with a gap. Filling them would invent returns of 0."""
    full = table.dropna().sort_index()
    if full.empty:
        raise ValueError("no day has a price for every asset")
    dropped = dropped | {"with a missing price": len(table) - len(full)}
    return Prices(full, {cause: int(count) for cause, count in dropped.items() if count})


def demo_prices() -> Prices:
    """The S&P 500, the NASDAQ and WTI crude oil, from 1999 to 2018."""
    from arch.data import nasdaq, sp500, wti

    table = pd.DataFrame(
        {"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    )
    table["WTI oil"] = wti.load()["DCOILWTICO"]
    return _complete(table, {})


def _dated_rows(cells: pd.DataFrame, date_format: str | None) -> tuple[int, pd.Series]:
    """Find the column of dates, and the rows in which it has one."""
    # A spreadsheet's count of days looks like a price, so it counts only under a date's heading.
    for serial in (False, True):
        for column, texts in cells.items():
            if serial and not texts.str.contains("(?i)dat|day|time").any():
                continue  # an empty column, or the numbers of the rows
            test = {"serial": serial, "date_format": date_format}
            if texts.head(_SAMPLE_ROWS).apply(is_date, **test).mean() > 0.25:
                return column, texts.apply(is_date, **test)
    raise ValueError(
        "found no rows with a date; if dates are spelled unusually, give --date-format"
    )


def _header(above: pd.DataFrame, body: pd.DataFrame) -> pd.Series:
    """The names of the columns: the last row above the prices that names most of them."""
    used = (body != "").any()
    n_named = (above.loc[:, used] != "").sum(axis=1)
    candidates = above[(n_named >= max(used.sum() - 2, 2)) & (n_named == n_named.max())]
    if candidates.empty:
        raise ValueError(f"no header above line {body.index[0]} names the assets")
    return candidates.iloc[-1]


def _assets(header: pd.Series, body: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The columns of prices under their names, and the names of those that hold no prices."""
    kept, ignored = {}, []
    for column, texts in body.items():
        name, steps = header[column], pd.to_numeric(texts, errors="coerce").diff().abs()
        if (not name and (texts == "").all()) or (column == 0 and steps.median() == 1):
            continue  # an empty column, or the numbers of the rows
        if not name:
            raise ValueError(
                f"line {(texts != '').idxmax()} has a value in column {column + 1}, which has no "
                "name in the header; a decimal comma in a comma-separated file needs quotes"
            )
        if name in kept:
            raise ValueError(f"two columns are named {name!r}")
        if texts.str.contains(_NUMERIC).any():
            kept[name] = texts
        else:
            ignored.append(name)
    if len(kept) < 2:
        raise ValueError(f"a joint model needs at least two columns of prices, not {len(kept)}")
    return pd.DataFrame(kept), tuple(ignored)


def _numbers(texts: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    places = [f"line {line}, column {name!r}" for line in texts.index for name in texts.columns]
    cells = pd.Series(texts.to_numpy().ravel(), places)
    values = parse_numbers(cells[~is_missing(cells)], decimal)
    if (invalid := (values <= 0) | np.isinf(values)).any():
        where = invalid.idxmax()
        raise ValueError(
            f"{where}: {cells[where]!r} is not a positive price; leave a missing one empty"
        )
    grid = values.reindex(places).to_numpy().reshape(texts.shape)
    return pd.DataFrame(grid, columns=texts.columns)


def _parse(cells: pd.DataFrame, date_format: str | None, decimal: str | None) -> Prices:
    blank = (cells == "").all(axis=1)
    cells = cells[~blank]
    date_column, dated = _dated_rows(cells, date_format)
    # A title may hold a date too, but no number stands beside it.
    priced = cells.drop(columns=date_column).apply(lambda c: c.str.contains(_NUMERIC)).any(axis=1)
    if not (dated & priced).any():
        raise ValueError("no row has both a date and a price")
    start = (dated & priced).idxmax()
    body, dated = cells.loc[start:], dated.loc[start:]
    header = _header(cells.loc[: start - 1], body[dated])

    # Totals and footnotes have no date, but a row with a broken one must not pass for them.
    labels = body[date_column]
    broken = ~dated & priced.loc[start:] & labels.str.contains(r"^\d") & (labels != header.iloc[0])
    rows = body[dated | broken]
    texts, ignored = _assets(header, rows.drop(columns=date_column))
    table = _numbers(texts, decimal)
    days = rows[date_column].rename(lambda line: f"line {line}")
    table.index = pd.DatetimeIndex(parse_dates(days, date_format)).normalize().rename("date")

    repeated = table.reset_index(names="").duplicated().to_numpy()
    table, days = table[~repeated], days[~repeated]
    if table.index.has_duplicates:
        line = days.index[table.index.duplicated()][0]
        raise ValueError(f"{line}: the date {days[line]!r} comes again, with other prices")
    dropped = {
        "blank": blank.loc[start:].sum(),
        "without a date": (cells.index > header.name).sum() - len(rows),
        "repeated": repeated.sum(),
    }
    return _complete(table, dropped)._replace(ignored=ignored)


def read_prices(path: Path, date_format: str | None = None, decimal: str | None = None) -> Prices:
    """Read a CSV file with a column of dates and one column for each asset.

    The encoding, the delimiter, the header's line and the spelling of dates and numbers are read
    from the file. Where it allows two readings, `date_format` or `decimal` must choose one.
    """
    try:
        return _parse(read_cells(path), date_format, decimal)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
