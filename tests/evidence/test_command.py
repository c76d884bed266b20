"""`robust-frontier experiments`, at a small size."""

import json

import numpy as np
import pytest

from app.cli import main
from tests.evidence.markets import as_csv, monthly_returns
from tests.public_data import public_file

SMALL = ["--samples", "3", "--runs", "2", "--length", "3", "--processes", "1"]
AS_RETURNS = ["--kind", "returns", "--unit", "decimal"]


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "returns.csv"
    path.write_bytes(as_csv(monthly_returns(16)))
    return str(path)


@pytest.fixture(autouse=True)
def no_service_by_default(monkeypatch):
    monkeypatch.delenv("RF_URL", raising=False)


def test_every_experiment_gives_a_table_files_and_a_plot(tmp_path, prices, capfd):
    assert main(["experiments", prices, *AS_RETURNS, *SMALL, "--start", "2002-01-01", "-o", str(tmp_path / "out")]) == 0
    printed = capfd.readouterr().out
    for name in ("figure1", "table2", "table3", "figure2"):
        assert f"## {name}\n" in printed
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert len((tmp_path / "out" / f"{name}.csv").read_text().splitlines()) > 3
    dynamic = json.loads((tmp_path / "out" / "table3.json").read_text())["settings"][1]
    assert (dynamic["plans"], dynamic["failed_dates"]) == (2, 0)
    assert f"| B = 0, D = 1, 3 periods | 0.75% | {dynamic['mean_return']:.3%} ± " in printed


def test_a_service_gives_the_same_files(tmp_path, prices, service):
    flags = ["experiments", prices, *AS_RETURNS, *SMALL, "--no-plots", "--only", "figure1", "--only", "figure2"]
    assert main([*flags, "--end", "2002-03-31", "-o", str(tmp_path / "here")]) == 0
    assert main([*flags, "--end", "2002-03-31", "-o", str(tmp_path / "there"), "--url", service.url]) == 0
    for name in ("figure1.json", "figure2.json"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


def test_the_five_indices_through_the_crash_of_2008(tmp_path):
    files = [str(public_file(f"indices/{name}.csv")) for name in ("GDAXI", "FCHI", "IXIC", "SSMI", "GSPC")]
    span = ["--start", "2008-10-01", "--end", "2008-12-31"]
    assert main(["experiments", *files, *SMALL, *span, "--only", "figure2", "--no-plots", "-o", str(tmp_path)]) == 0
    result = json.loads((tmp_path / "figure2.json").read_text())
    october = {"GDAXI": -0.1446, "FCHI": -0.1352, "IXIC": -0.1773, "SSMI": -0.0754, "GSPC": -0.1694}
    for record in result["strategies"]:
        expected = 1 + np.dot(record["weights"][0], [october[name] for name in result["assets"]])
        assert record["wealth"][0] == pytest.approx(expected, abs=1e-4)
        assert record["statistics"]["failed_dates"] == 0


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--only", "figure2"], "needs price files"),
        (["--runs", "1"], "runs: "),
        (["absent.csv"], "absent.csv"),
        (["PRICES", *AS_RETURNS], "--start or --end"),
    ],
)
def test_bad_input_stops_the_command_before_anything_runs(tmp_path, prices, capfd, flags, text):
    flags = [prices if flag == "PRICES" else flag for flag in flags]
    assert main(["experiments", *flags, "-o", str(tmp_path / "out")]) == 2
    assert text in capfd.readouterr().err
    assert not (tmp_path / "out").exists()
