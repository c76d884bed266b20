"""`robust-frontier rebalance`: a policy, prices and positions in; share orders out."""

import argparse
import os
from pathlib import Path
from typing import Any, get_args

from app.commands.shell import add_read_flags, exit_code, iso_date
from app.flags import use_one_blas_thread
from robust_frontier.spec.base import Period

_DESCRIPTION = """Write the share orders that take an account toward a policy's weights. The returns so far come from
the price files and the plan's start. Nothing is written unless the exit code is 0."""
_EPILOG = """Exit codes: 0 orders written, perhaps none; 1 failed; 2 bad input; 3 stale prices; 4 the plan has ended;
5 the service is unavailable; 6 warnings under --strict."""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "rebalance", help="turn a policy into share orders", description=_DESCRIPTION, epilog=_EPILOG
    )
    add = parser.add_argument
    add("--policy", required=True, metavar="FILE_OR_ID", help="a policy file, or the id of a policy on the service")
    add("--url", default=os.environ.get("RF_URL"), help="the service (RF_URL; its key comes from RF_API_KEY)")
    add("--prices", required=True, nargs="+", action="extend", type=Path, metavar="FILE", help="up to today")
    add(
        "--positions", type=Path, metavar="FILE", help="a table with the columns asset and shares, and perhaps lot_size"
    )
    add("--positions-decimal", choices=("point", "comma"), help="its decimal mark, where the numbers leave it open")
    add(
        "--cash", type=float, metavar="MONEY", help="to invest, or to raise if negative; or a row `cash` in --positions"
    )
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add("--format", choices=("csv", "json"), help="default: by the ending of --output, or csv")
    add("--strict", action="store_true", help="write no orders if there is a warning")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")

    add = parser.add_argument_group("dates").add_argument
    add("--start", type=iso_date, metavar="DATE", help="of the plan's first trades; needed for several periods")
    add("--as-of", type=iso_date, metavar="DATE", help="default: today. Later prices are ignored")
    add("--max-age", type=int, default=5, metavar="DAYS", help="of the latest prices; default: 5")
    add("--period", choices=get_args(Period), help="for a policy that does not state the length of its periods")

    add = parser.add_argument_group("orders").add_argument
    add("--lot-size", type=float, default=1.0, metavar="SHARES", help="default: 1; 0 allows any fraction")
    add("--min-trade", type=float, default=0.0, metavar="MONEY", help="the least value of an order")
    add("--close-odd-lots", action="store_true", help="allow an odd lot where it closes a position")
    add_read_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    use_one_blas_thread()
    from app.commands.rebalance_run import rebalance

    return exit_code(lambda: rebalance(arguments))
