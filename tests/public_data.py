"""Where tests and benchmarks find the public data files, which may not be redistributed."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("RF_TEST_DATA", ROOT.parent / "shared" / "data"))


def public_file(name):
    """The path of one public file. The test is skipped where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"public data file {name} is absent; set RF_TEST_DATA to the folder that holds it")
    return path


def example(name, **changes):
    """An example request as a dict, with some top-level fields replaced."""
    return json.loads((ROOT / "examples" / f"{name}.json").read_text()) | changes
