"""Reading a data set: time and memory by format, growth with the rows, and how quickly a file too large is refused."""

import io
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import duration, in_child, print_table, require_agreement, timed
from robust_frontier.data.limits import MAX_BYTES, MAX_CELLS
from robust_frontier.data.reading import read_dataset, read_files
from robust_frontier.data.storage import dump_dataset
from robust_frontier.errors import TooLargeError

ASSETS, DAYS = 500, 5_000


def _prices(days: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).normal(0, 0.3 / np.sqrt(days), (days, ASSETS))
    dates = pd.bdate_range(end="2024-12-31", periods=days, name="Date")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates.date, [f"S{index}" for index in range(ASSETS)])


def _csv(frame: pd.DataFrame) -> bytes:
    sink = io.BytesIO()
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame.reset_index(names="Date")), sink, options)
    return sink.getvalue()


def _long(frame: pd.DataFrame) -> bytes:
    return _csv(frame.round(4).melt(var_name="Ticker", value_name="Close", ignore_index=False))


def _quoted(frame: pd.DataFrame) -> bytes:
    lines = _csv(frame.round(4)).splitlines()
    return b"\n".join([lines[0], *(b'"' + line.replace(b",", b'","$') + b'"' for line in lines[1:])])


def _workbook(frame: pd.DataFrame) -> bytes:
    """The sheet is written as text, which is ten times as fast as through a library."""
    empty, sink = io.BytesIO(), io.BytesIO()
    frame[:0].to_excel(empty)
    rows = "".join(
        f'<row><c t="str"><v>{day}</v></c><c><v>{"</v></c><c><v>".join(map(str, values))}</v></c></row>'
        for day, values in zip(frame.index, frame.round(4).to_numpy().tolist(), strict=True)
    )
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode()))
    return sink.getvalue()


FORMATS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "CSV, 17 digits": _csv,
    "CSV, 4 decimals": lambda frame: _csv(frame.round(4)),
    "CSV, semicolons and decimal commas": lambda frame: _csv(frame.round(4)).translate(bytes.maketrans(b",.", b";,")),
    "CSV, quoted, with $ signs": _quoted,
    "CSV, long": _long,
    "Parquet": lambda frame: frame.to_parquet(),
    "xlsx": _workbook,
}


def load(path: Path) -> float:
    """All that an upload does but for the network and the store."""
    dataset = read_files([path])
    dataset.summary()
    dump_dataset(dataset)
    return float(dataset.values.sum())


def _formats(path: Path) -> None:
    frame, rows = _prices(DAYS), []
    for name, write in FORMATS.items():
        size = path.write_bytes(write(frame))
        run = in_child(load, path)
        require_agreement(name, run.value, frame.to_numpy().sum(), 1e-8)
        rows.append(
            [name, f"{size / 1e6:.0f} MB", duration(run.seconds), duration(run.cpu_seconds), run.peak_megabytes]
        )
    print_table(f"Loading {ASSETS} assets by {DAYS:,} days", ["File", "Size", "Time", "CPU time", "Peak MB"], rows)


def _growth(path: Path) -> None:
    rows, before = [], None
    for days in (DAYS // 10, DAYS, DAYS * 10):
        path.write_bytes(_csv(_prices(days).round(2)))
        run = in_child(load, path)
        ratio = "" if before is None else run.cpu_seconds / before
        rows.append([f"{days:,}", duration(run.seconds), duration(run.cpu_seconds), ratio, run.peak_megabytes])
        before = run.cpu_seconds
    print_table(
        f"Growth with the rows, {ASSETS} assets", ["Days", "Time", "CPU time", "Times the row above", "Peak MB"], rows
    )


def _swollen_workbook() -> bytes:
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MAX_BYTES + 1))
    return sink.getvalue()


def _refuse(data: bytes) -> None:
    try:
        read_dataset([("", data)])
    except TooLargeError:
        return
    raise AssertionError("a file past a limit was accepted")


def _refusals() -> None:
    files: dict[str, Callable[[], bytes]] = {
        "Too many bytes": lambda: bytes(MAX_BYTES + 1),
        "CSV with too many cells": lambda: b"2024-01-31,1,2,3,4,5,6,7,8,9\n" * (MAX_CELLS // 10 + 1),
        "Workbook that unpacks too far": _swollen_workbook,
        "Parquet with too many cells": lambda: pd.DataFrame({"A": np.zeros(MAX_CELLS + 1, np.int8)}).to_parquet(),
    }
    rows = []
    for name, make in files.items():
        data = make()
        rows.append([name, f"{len(data) / 1e6:.1f} MB", duration(timed(lambda data=data: _refuse(data), 2).seconds)])
    print_table("Refusing a file past a limit", ["File", "Size", "Time"], rows)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _formats(Path(folder, "prices"))
        _growth(Path(folder, "prices"))
    _refusals()


if __name__ == "__main__":
    run()
