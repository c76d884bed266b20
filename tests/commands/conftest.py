from typing import NamedTuple

import pytest

from app.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs `robust-frontier` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RF_URL", raising=False)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Run(code, *capfd.readouterr())

    return run
