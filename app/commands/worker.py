"""`robust-frontier worker`: more workers for a service that runs elsewhere."""

import argparse
import os
import sys
from typing import Any

from app.flags import add_flags, read_settings, use_one_blas_thread
from worker.settings import WorkerSettings


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "worker",
        help="run workers only",
        description="Run one worker, or --workers of them, on the store at --redis-url or in --data-dir.",
    )
    add_flags(parser, (name for name in WorkerSettings.model_fields if name != "store_memory_mb"))
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    os.environ["RF_WORKERS"] = os.environ.get("RF_WORKERS") or "1"
    settings = read_settings(WorkerSettings, arguments)
    use_one_blas_thread()

    from worker import logs
    from worker.processes import StartupError, join_supervisor, loading

    logs.configure(settings.log_level, "worker")
    supervised = join_supervisor(forks=True)

    with loading():
        from worker.pool import run_workers

    try:
        run_workers(settings, check_store=bool(settings.redis_url) and not supervised)
    except StartupError as error:
        if supervised:
            raise
        print(f"robust-frontier: {error}", file=sys.stderr)
        return 1
    return 0
