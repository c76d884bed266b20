"""Settings as command-line flags."""

import argparse
import os
import sys
from collections.abc import Iterable
from typing import TypeVar

from pydantic import ValidationError

from app.settings import SECRET_SETTINGS, Settings
from worker.settings import WorkerSettings

SettingsT = TypeVar("SettingsT", bound=WorkerSettings)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    parser.epilog = "Each flag is also an environment variable: --data-dir is RF_DATA_DIR. A flag wins over it."
    for name in names:
        if name not in SECRET_SETTINGS:
            field = Settings.model_fields[name]
            if field.annotation is bool:
                parser.add_argument(_flag(name), action="store_const", const="true", help=field.description)
            else:
                parser.add_argument(_flag(name), metavar=name.split("_")[-1].upper(), help=field.description)


def read_settings(model: type[SettingsT], arguments: argparse.Namespace) -> SettingsT:
    """Flags go into the environment, where child processes find them too. A bad value ends the command."""
    for name in model.model_fields:
        if (value := getattr(arguments, name, None)) is not None:
            os.environ[f"RF_{name.upper()}"] = value
    try:
        return model()
    except ValidationError as error:
        for wrong in error.errors():
            name, message = str(wrong["loc"][0]), wrong["msg"].removeprefix("Value error, ")
            print(f"robust-frontier: {_flag(name)} (RF_{name.upper()}): {message}", file=sys.stderr)
        raise SystemExit(2) from None


def use_one_blas_thread() -> None:
    """It holds for children, and for this process if NumPy is not loaded yet. The workers fill the cores."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
