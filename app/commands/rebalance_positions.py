"""An account's positions, from a CSV or xlsx table with a row for each asset and perhaps one for cash."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robust_frontier.data.files.encodings import as_utf8
from robust_frontier.data.files.grid import BLANKS, Cells, text_array
from robust_frontier.data.files.numbers import NumberReader, decimal_mark
from robust_frontier.data.files.source import Allowance, Source, quoted
from robust_frontier.data.files.workbooks import read_sheets
from robust_frontier.errors import InputError
from robust_frontier.intake.per_asset import listed
from robust_frontier.spec.dataset import ReadOptions
from robust_frontier.tables import as_text

# Of several that a table has, the first counts.
_HEADERS = {
    "asset": ("asset", "symbol", "ticker", "instrument", "security", "name"),
    "shares": ("shares", "quantity", "qty", "units", "position"),
    "lot_size": ("lotsize", "lotsizes", "lot"),
}
_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Positions:
    shares: dict[str, float]
    lot_sizes: dict[str, float]
    cash: float | None


@dataclass(frozen=True)
class _Table:
    """The rows below the header, by line. `separator` is None for a workbook, whose numbers have a decimal point."""

    columns: dict[str, int]
    rows: dict[int, list[str]]
    separator: str | None

    def cells(self, column: str) -> dict[int, str]:
        index = self.columns.get(column)
        return {line: row[index] if index is not None and index < len(row) else "" for line, row in self.rows.items()}


def read_positions(path: Path, assets: Sequence[str], options: ReadOptions) -> Positions:
    """Raises `InputError`. No row that holds anything is passed over: it would change every order."""
    source = Source(str(path), options, alone=True, allowance=Allowance())
    table = _table(source, path.read_bytes())
    shares, lot_sizes = _numbers(source, table)
    known = {_key(spelling): name for name in assets for spelling in (name, as_text(name))}
    if len(set(map(_key, assets))) < len(assets):
        known = {}
    lines: dict[str | None, int] = {}
    for line, text in table.cells("asset").items():
        name = text if text in assets else known.get(_key(text))
        if name is None and _key(text) != "cash":
            if shares.get(line) == 0:
                continue
            advice = f"its assets are {listed(assets)}; leave out what it does not manage"
            source.refuse(f"line {line}: {quoted(text)} is not an asset of the policy; {advice}")
        if line not in shares:
            source.refuse(f"line {line}: {quoted(text)} has no number of shares; write 0 for none")
        if name in lines:
            source.refuse(f"{quoted(text)} is on lines {lines[name]} and {line}; give its total on one")
        lines[name] = line
    return Positions(
        {name: shares[line] for name, line in lines.items() if name},
        {name: lot_sizes[line] for name, line in lines.items() if name and line in lot_sizes},
        shares[lines[None]] if None in lines else None,
    )


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _table(source: Source, data: bytes) -> _Table:
    if data.startswith(b"PK\x03\x04"):
        sheets = (grid for _, grid, _ in read_sheets(source, data))
        readings = (({int(line): grid.row(row) for row, line in enumerate(grid.lines)}, None) for grid in sheets)
    else:
        text = as_utf8(source, data).decode()
        readings = ((_text_rows(text, separator), separator) for separator in _SEPARATORS)  # type: ignore[misc]
    for rows, separator in readings:
        for line in list(rows)[:_MOST_TITLE_LINES]:
            if columns := _columns(rows[line]):
                below = {number: row for number, row in rows.items() if number > line and any(row)}
                _require_even(source, below, max(index for index, title in enumerate(rows[line]) if title) + 1)
                return _Table(columns, below, separator)
    return source.refuse("no line names the columns 'asset' and 'shares'; start the file with asset,shares")


def _text_rows(text: str, separator: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            rows[reader.line_num] = [cell.strip(BLANKS) for cell in row]
    except csv.Error:
        return {}
    return rows


def _columns(row: list[str]) -> dict[str, int] | None:
    titles = [re.sub(r"[\W_]", "", title.casefold()) for title in row]
    found = {column: titles.index(word) for column, words in _HEADERS.items() for word in words[::-1] if word in titles}
    return found if "asset" in found and "shares" in found else None


def _require_even(source: Source, rows: dict[int, list[str]], width: int) -> None:
    for line, row in rows.items():
        if any(row[width:]):
            source.refuse(f"line {line} has more cells than the header; a number such as 1,234 needs quotation marks")


def _numbers(source: Source, table: _Table) -> list[dict[int, float]]:
    """The shares and the lot sizes, by line, where the cell is not empty."""
    columns = [{line: text for line, text in table.cells(name).items() if text} for name in ("shares", "lot_size")]
    # The reader of price files takes -999 for a missing value, so the sign is set aside.
    unsigned = [[re.sub(r"^-(?=[\d.,]+$)", "", text) for text in column.values()] for column in columns]
    cells = [Cells(text_array(texts), np.array([_is_typed(text, table) for text in texts], bool)) for texts in unsigned]
    try:
        reader = NumberReader(source, decimal_mark(source, cells, (), table.separator))
    except InputError as error:
        raise InputError(f"{str(error).rpartition(';')[0]}; set --positions-decimal to point or comma") from None
    found = []
    for column, texts, parsed in zip(columns, unsigned, map(reader.read, cells), strict=True):
        numbers = {}
        for (line, text), digits, value, percent in zip(
            column.items(), texts, parsed.values, parsed.percent, strict=True
        ):
            if percent or np.isnan(value):
                source.refuse(f"line {line}: {quoted(text)} is not a number of shares")
            numbers[line] = float(value if digits == text else -value)
        found.append(numbers)
    return found


def _is_typed(text: str, table: _Table) -> bool:
    return table.separator is None and re.fullmatch(r"\d+(\.\d+)?(e[+-]?\d+)?", text) is not None
