import csv
import io
import json
from pathlib import Path

import pytest

from robust_frontier import load_policy, solve
from tests.public_data import ROOT, example

PRICES = ROOT / "examples/prices.csv"
REQUEST = example("pension", periods=1, frontier={"points": 3})


def saved(request, encoding="utf-8"):
    Path("request.json").write_bytes(json.dumps(request, ensure_ascii=False).encode(encoding))
    return "request.json"


def test_the_three_formats_show_the_librarys_result(command):
    frontier = solve(REQUEST)
    last = frontier.result.points[-1]
    assert f"{last.worst_case_risk:.3%}" in command("solve", saved(REQUEST)).out
    job = json.loads(command("solve", "request.json", "--format", "json").out)
    assert (job["id"], job["result"]["points"][-1]["weights"]) == (frontier.id, last.weights)
    assert command("solve", "request.json", "-o", "frontier.csv") == (0, "", "")
    *_, row = csv.DictReader(io.StringIO(Path("frontier.csv").read_text()))
    assert float(row["worst_case_risk"]) == last.worst_case_risk


def test_cash_that_a_policy_pays_out_is_noted(command):
    flags = "--periods", 3, "--cost", 0.005, "--method", "tree", "--points", 2
    assert "note: point 0: on average the policy pays out" in command("solve", PRICES, *flags).err


def test_a_service_gives_the_same_answer_and_policy(command, service):
    flags = PRICES, "--diameter", 0.5, "--points", 3, "--point", 1, "--format", "csv", "--save-policy"
    here, there = command("solve", *flags, "here.json"), command("solve", *flags, "there.json", "--url", service.url)
    assert (here.code, here.out) == (there.code, there.out)
    assert load_policy("here.json").describe() == load_policy("there.json").describe()


def test_flags_lie_over_a_request_whose_market_is_the_price_files(command):
    request = {"market": {"frequency": "weekly"}, "constraints": {"min_weight": 0.1, "max_weight": 1}}
    flags = "--max-weight", 0.5, "--asset", "Gold", "--asset", "Bonds", "--asset", "Equity", "--format", "json"
    result = json.loads(command("solve", saved(request), PRICES, *flags).out)["result"]
    assert (result["period"], result["assets"]) == ("week", ["Gold", "Bonds", "Equity"])
    assert sorted(result["points"][-1]["weights"].values()) == pytest.approx([0.1, 0.4, 0.5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_request_saved_on_windows_is_read(command, encoding):
    assert command("solve", saved(REQUEST, encoding)) == command("solve", saved(REQUEST))


def test_a_request_comes_from_standard_input(command, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(REQUEST).encode())))
    assert command("solve", "-") == command("solve", saved(REQUEST))


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    run = command("solve", saved(REQUEST))
    assert "3/3" in run.err
    assert "\x1b" not in run.out


def test_names_stay_text_in_the_table(command):
    names = ["[red]A", "\x1b[2JB", ":smile:", "D"]
    table = command("solve", saved(REQUEST | {"market": REQUEST["market"] | {"assets": names}})).out
    assert all(name in table for name in ("[red]A", r"\x1b[2JB", ":smile:"))


def test_a_target_out_of_reach_saves_no_policy(command):
    assert command("solve", saved(REQUEST), "--target-return", 0.04, "--target-return", 9).code == 0
    run = command("solve", "request.json", "--target-return", 9, "--save-policy", "policy.json")
    assert run.code == 1
    assert "out of reach" in run.err
    assert not Path("policy.json").exists()


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (b'{"market": {},\n}', (), "line 2, column 1"),
        (b'{"periods": 1, "periods": 2}', (), "'periods' is given twice"),
        (b'{\n"market": "\xe9"}', (), "line 2: the text is not UTF-8"),
        (b"[]", (), "one JSON object"),
        (b"[" * 100_000, (), "nested too deeply"),
        (b'{"market": {"dataset": "x", "frequency": "daily"}}', (), "give its price files"),
        (None, ("--max-weight", 0.1), "max_weight"),
        (None, ("--budget", 1), "--diameter"),
        (None, ("--frequency", "daily"), "price files"),
        (None, (PRICES,), "a market of its own"),
        (None, ("--save-policy", "policy.json"), "--point from 0 to 2"),
        (None, ("-o", "request.json"), "also an input"),
        (None, ("-o", "absent/out.csv"), "folder that exists"),
        (None, ("--url", "localhost"), "must look like"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_one_line_and_code_2(command, content, flags, message):
    Path("request.json").write_bytes(content or json.dumps(REQUEST).encode())
    run = command("solve", "--quiet", "request.json", *flags)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
