"""A prices file gives the same table however it was saved, or a message with the cause."""

import pandas as pd
import pytest

from nvmix_cy.experiments.prices import read_prices

TABLE = pd.DataFrame(
    {"Nestlé": [98.5, 99.25, 101.0, 100.75], "Index": [1234.5, 1240.0, 998.25, 1251.75]},
    pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-15", "2024-02-01"]).rename("date"),
)


def saved(table=TABLE, **options):
    return table.to_csv(lineterminator="\n", **options)


CLEAN = saved()


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(path, **options)

    return from_content


def assert_clean(prices):
    assert list(prices.table.columns) == list(TABLE.columns)
    assert list(prices.table.index) == list(TABLE.index)
    assert prices.table.to_numpy().tolist() == TABLE.to_numpy().tolist()


SPELLINGS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{
        form: saved(date_format=form)
        for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%A, %B %d, %Y")
    },
    "time and zone": saved(date_format="%Y-%m-%dT23:00:00-05:00"),
    "serial dates": saved(TABLE.rename(lambda day: (day - pd.Timestamp("1899-12-30")).days)),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "decimal commas": saved(sep=";", decimal=","),
    "quoted decimal commas": saved(decimal=","),
    "thousands and currency": saved(TABLE.map("${:,.2f}".format)),
    "tabs": saved(sep="\t"),
    "padding": CLEAN.replace(",", " , "),
    "title": "Closing prices, adjusted\n2024-02-02\n\n" + CLEAN,
    "delimiter line": "sep=;\n" + saved(sep=";"),
    "newest first": saved(TABLE[::-1]),
    "row numbers": saved(TABLE.reset_index()),
    "date last": saved(TABLE.assign(day=TABLE.index), index=False),
    "unnamed date": CLEAN.removeprefix("date"),
    "empty column": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_table(read, name):
    prices = read(SPELLINGS[name])
    assert_clean(prices)
    assert prices.dropped == {}


def test_dropped_rows_are_counted(read):
    more = "\n,,\n2024-02-02,,5\n2024-02-05,#N/A,5\n2024-01-11,98.5,1234.5\nMean,99.9,1181\n"
    prices = read(CLEAN + more)
    assert_clean(prices)
    assert prices.describe()[-1] == (
        "Rows dropped: 2 blank, 1 without a date, 1 repeated, 2 with a missing price."
    )


def test_columns_without_prices_are_left_out_by_name(read):
    prices = read(saved(TABLE.assign(Remarks="checked in 2024", Delisted=None)))
    assert_clean(prices)
    assert prices.describe()[-1].endswith("no prices: Remarks, Delisted.")


def test_an_ambiguous_date_needs_its_format(read):
    text = "date,a,b\n01/02/2024,1,2\n01/03/2024,3,4\n"
    with pytest.raises(ValueError, match=r"line 2: .*'01/02/2024' is ambiguous.*--date-format"):
        read(text)
    assert list(read(text, date_format="%d/%m/%Y").table.index.month) == [2, 3]


def test_an_ambiguous_number_needs_its_decimal_mark(read):
    text = "date;a;b\n2024-01-02;1,234;998\n2024-01-03;1,240;1,001\n"
    with pytest.raises(ValueError, match=r"line 2, column 'a': .* is ambiguous.*--decimal"):
        read(text)
    assert list(read(text, decimal=".").table.b) == [998, 1001]
    assert list(read(text, decimal=",").table.a) == [1.234, 1.24]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("prices\n1\n2\n", "no columns"),
        (b"PK\x03\x04", "workbook"),
        (saved(header=False), "no header"),
        (saved(index=False), "no rows with a date"),
        (saved(TABLE[["Index"]]), "at least two columns"),
        (CLEAN.replace("Nestlé", "Index"), "two columns are named 'Index'"),
        (CLEAN.replace("99.25", "0"), "line 3, column 'Nestlé': '0' is not a positive price"),
        (CLEAN.replace("99.25", "99,25"), "line 3 has a value in column 4"),
        (CLEAN.replace("01-12", "01-32"), "line 3: '2024-01-32' is not a date"),
        (CLEAN.replace("01-12", "01"), "line 3: '2024-01' is not a date"),
        (CLEAN.replace("01-12", "01-11"), "line 3: the date '2024-01-11' comes again"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_file_names_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
