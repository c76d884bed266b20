"""Wide, long and stacked tables, their headers, and joining files."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

from robust_frontier.data.reading import read_dataset
from robust_frontier.errors import InputError
from robust_frontier.policy.schedule import Quotes
from tests.data.samples import noted, parquet, price_frame, read, refusal, workbook

FRAME = price_frame()
TEXT = FRAME.to_csv()
ID = read(TEXT).id
FIELDS = pd.concat({"Open": FRAME + 1, "Close": FRAME * 2, "Adj Close": FRAME, "Volume": FRAME * 0}, axis=1)
LONG = FRAME.melt(var_name="Ticker", value_name="Price", ignore_index=False).reset_index()


def join(**files):
    return read_dataset([(f"{name}.csv", text.encode()) for name, text in files.items()])


@pytest.mark.parametrize(
    "content",
    [
        FIELDS.to_csv(),
        FIELDS.swaplevel(axis=1).rename_axis(columns=["Ticker", "Price"]).to_csv(),
        FIELDS.set_axis([f"{asset}.{field}" for field, asset in FIELDS], axis=1).to_csv(),
        FIELDS.set_axis([f"{field}_{asset}" for field, asset in FIELDS], axis=1).to_csv(),
        FIELDS.stack().rename_axis(["Date", "Symbol"]).to_csv(),
        workbook(FIELDS),
        parquet(FIELDS),
        parquet(FIELDS.reset_index()),
    ],
    ids=["fields first", "assets first", "suffix", "prefix", "long", "merged cells", "parquet", "parquet flat"],
)
def test_the_adjusted_close_gives_returns_and_the_plain_one_orders(content):
    dataset = read(content)
    assert dataset.assets == tuple(FRAME)
    assert dataset.values.tolist() == FRAME.to_numpy().tolist()
    assert Quotes(dataset, FRAME.index[-1].date(), 0).latest(["B"]) == {"B": 2 * FRAME["B"].iloc[-1]}
    assert read(content, column="open").values.tolist() == (FRAME + 1).to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(),
        LONG.sort_values("Date", kind="stable")[["Price", "Ticker", "Date"]].to_csv(index=False),
        LONG.rename(columns={"Ticker": "Papier", "Price": "x"}).assign(Land="CH").to_csv(index=False),
        LONG.to_csv(index=False, header=False),
        FRAME.reset_index().to_csv(),
        FRAME.assign(Comment="ok", Empty=None, Volume=5000).to_csv(),
        TEXT.replace("\n", "\n,EUR,EUR,EUR\n", 1),
        "Sector,Food,Banks,Cars\n" + TEXT,
        "As of,2024-03-01\nSource,Exchange\n" + TEXT + "Average,1000.5,1001.5,1002.5\n",
        FRAME[:20].to_csv() + "\n" + FRAME[20:].to_csv(),
        FRAME.to_csv(sep="\t").replace("Date\t", ""),
        TEXT.replace("\n", ",\n"),
        TEXT.replace("2023-12-14", "# a remark, on the side\n2023-12-14"),
    ],
    ids=lambda text: text[:12],
)
def test_layouts_of_one_table(text):
    assert read(text).id == ID


def test_names_that_look_like_other_things_stay_assets():
    for names in (["LOW", "HD"], ["7203", "9984"], ["NAV", "F", "GM"], ["Small Value", "Large Value"], ["NA", "NULL"]):
        frame = price_frame(assets=names)
        assert read(frame.to_csv()).assets == tuple(names)
        long = frame.melt(var_name="Symbol", value_name="Close", ignore_index=False)
        assert read(long.to_csv()).assets == tuple(names)
    assert read(price_frame(assets=["OPEN", "LOW"]).to_csv(), column="*").assets == ("OPEN", "LOW")


def test_every_dropped_row_is_noted():
    text = "Title\nDate,A\n2024-01-02,10\n2024-01-03,null\nHoliday\n2024-01-04,11\n2024-01-04,11\n2024-01-05,\nEnd\n"
    dataset = read(text)
    assert dataset.values[:, 0].tolist() == [10, 11]
    for words in (
        "line 1, with no date",
        "no value: line 4",
        "line 5, with",
        "agree: line 7",
        "alone: line 8",
        "line 9,",
    ):
        assert noted(dataset, words), (words, dataset.notes)


def test_sheets():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        pd.DataFrame({"About": ["prices"]}).to_excel(writer, sheet_name="Cover")
        FRAME.to_excel(writer, sheet_name="Prices")
        (FRAME * 2).to_excel(writer, sheet_name="Doubled")
    content = buffer.getvalue()
    assert read(content).id == ID
    assert noted(read(content), "read the sheet 'Prices' and left out 'Cover', 'Doubled'")
    assert read(content, sheet="doubled").id == read(content, sheet="3").id != ID
    assert refusal(content, sheet="Nope") == (
        "sheet",
        "it has no sheet 'Nope'; its sheets are 'Cover', 'Prices', 'Doubled'",
    )


def test_stacked_tables():
    text = f"Prices in euros\n{TEXT}\nPrices in francs\n{(FRAME * 2).to_csv()}"
    assert read(text).id == ID
    assert read(text, table="francs").id == read(text, table="2").id != ID
    assert refusal(text, table="prices")[0] == refusal(text, table="3")[0] == "table"


def test_the_latest_time_of_a_day_counts():
    dataset = read("Date,A\n2024-01-02 16:00,11\n2024-01-02 09:30,10\n2024-01-03 9:30 AM,12\n2024-01-03 1:00 PM,13\n")
    assert dataset.values[:, 0].tolist() == [11, 13]
    assert noted(dataset, "later time")


def test_files_join_by_date_and_pieces_of_one_asset_merge():
    files = {name: FRAME[name].rename("Close").to_csv() for name in FRAME}
    assert join(**files).id == join(early=FRAME[:25].to_csv(), late=FRAME[20:].to_csv()).id == ID
    with pytest.raises(InputError, match=r"late.csv: 'Nestlé' comes twice.*2024-01-08"):
        join(early=FRAME[:25].to_csv(), late=(FRAME[20:] + 1).to_csv())
    with pytest.raises(InputError, match=r"'a.csv' holds prices and 'b.csv' returns"):
        join(a=files["B"], b=FRAME["C"].pct_change().to_csv())


def test_a_holiday_in_one_file_of_returns_is_a_return_of_zero():
    returns = FRAME.pct_change()
    dataset = join(a=returns["B"].to_csv(), b=returns["C"].drop(pd.Timestamp("2024-01-15")).to_csv())
    assert dataset.values[dataset.dates == np.datetime64("2024-01-15")].tolist() == [[returns["B"]["2024-01-15"], 0]]
    assert not np.isnan(dataset.returns("monthly").values).any()


def test_last_prices_have_their_own_dates():
    dataset = read("Date,A,B\n2024-01-02,10,20\n2024-01-03,11,21\n2024-01-04,12,\n")
    assert Quotes(dataset, date(2024, 1, 4), 1).latest(["A", "B"]) == {"A": 12, "B": 21}
    with pytest.raises(InputError, match="'B' up to 2024-01-04 is of 2024-01-03"):
        Quotes(dataset, date(2024, 1, 4), 0).latest(["A", "B"])
    with pytest.raises(InputError, match="need prices"):
        Quotes(read(FRAME.pct_change().to_csv()), date(2024, 1, 4), 1)


def test_a_likely_split_is_kept_and_noted():
    dataset = read("Date,A\n2024-01-02,400\n2024-01-03,404\n2024-01-04,101\n2024-01-05,102\n")
    assert noted(dataset, "'A' -75% on 2024-01-04")
