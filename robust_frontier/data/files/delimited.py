"""The grid of a text file whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robust_frontier.data.files.dates import Leeway, spell
from robust_frontier.data.files.encodings import as_utf8
from robust_frontier.data.files.grid import BLANKS, Grid, text_array
from robust_frontier.data.files.numbers import is_number
from robust_frontier.data.files.source import Source

# Of two that fit equally well, the earlier wins: a comma may also be part of a number.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE = 200_000
_CELLS_AT_ONCE = 200_000


def read_delimited(source: Source, data: bytes) -> Grid:
    data = as_utf8(source, data)
    if re.match(rb'\s*(?:<(?:!doctype|html|\?xml|table)|\{\s*"|\[\s*[\[{])', data[:200], re.IGNORECASE):
        source.refuse("this is a web page, XML or JSON, not a table; send CSV, TSV, xlsx or Parquet")
    if b"\n" not in data and data.strip():
        source.refuse("the file is a single line; if curl sent it, use --data-binary, since -d drops line breaks")
    separator = _separator(data)
    if separator != ",":
        source.note(f"cells are separated by {_SEPARATORS[separator]}")
    if separator == " ":
        data = re.sub(rb"(?<! ) +$", b"", data, flags=re.MULTILINE)
    source.spend(cells=data.count(separator.encode()) + data.count(b"\n"))
    if b'"' in data or separator == " ":
        return _quoted(source, data, separator)
    text = pa.LargeStringArray.from_buffers(1, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data))
    rows = pc.split_pattern(pc.split_pattern(text, "\n").values, separator)
    return Grid(rows.values, rows.offsets.to_numpy().astype(np.intp), np.arange(1, len(rows) + 1), None, separator)


def _separator(data: bytes) -> str:
    """The one under which most rows have both a date and a number."""
    middle = len(data) // 2
    head, body = (data[start : start + _SAMPLE].decode(errors="ignore").split("\n") for start in (0, middle))
    lines = [line[:2000] for line in head[:40] + body[1:20]]
    scores = {separator: sum(_is_dated(line, separator) for line in lines) for separator in _SEPARATORS}
    counts = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    spaces = scores.pop(" ")
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    usual = max(scores, key=counts.__getitem__)
    return " " if spaces > counts[usual] / 2 else usual if counts[usual] else ","


def _is_dated(line: str, separator: str) -> bool:
    with suppress(csv.Error):
        cells = [cell.strip(BLANKS) for cell in next(_reader([line], separator), [])[:30]]
        dates = [spell(cell, Leeway.NONE if index > 1 else Leeway.SERIALS) for index, cell in enumerate(cells[:10])]
        dated = next((index for index, found in enumerate(dates) if found), None)
        return dated is not None and any(is_number(cell) for index, cell in enumerate(cells) if index != dated)
    return False


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _quoted(source: Source, data: bytes, separator: str) -> Grid:
    reader = _reader(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), separator)
    chunks, cells, widths, lines, line = [], [], [0], [], 1
    try:
        for row in reader:
            cells += row
            widths.append(len(row))
            lines.append(line)
            line, start = reader.line_num + 1, line  # type: ignore[attr-defined]
            if line > start + 1 and _swallows_rows(row, separator):
                source.refuse(f"line {start}: a quotation mark opens a cell and is not closed")
            if len(cells) >= _CELLS_AT_ONCE:
                chunks.append(text_array(cells))
                cells = []
    except csv.Error:
        source.refuse(f"line {line}: a cell is far too long, or its quotation mark is not closed")
    texts = pa.concat_arrays([*chunks, text_array(cells)])
    return Grid(texts, np.cumsum(widths), np.array(lines, dtype=np.intp), None, separator)


def _swallows_rows(row: list[str], separator: str) -> bool:
    return any(_is_dated(line, separator) for cell in row for line in cell.split("\n")[1:4])
