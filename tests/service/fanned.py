"""A worker on which frontiers are cut as the test says, so that their parts can be held and counted.

A request's `frontier.points` is its number of followers. They follow parts 0 and 1.
Part N waits while the file `hold-N` is in the data folder.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

from app.cli import main
from robust_frontier.frontier import solve
from worker.kinds import frontier
from worker.kinds.base import JobOutput, Part, Work

FOLDER = Path(os.environ.get("RF_DATA_DIR", ""))


class FannedWork(Work):
    def __init__(self, request, datasets):
        self._result = solve(request).result
        self.parts = [Part(steps=0), Part(steps=0), *[Part(after=[0, 1])] * len(self._result.points)]

    def run_part(self, index, earlier, progress):
        assert earlier == ([b"0", b"1"] if index > 1 else [])
        while (FOLDER / f"hold-{index}").exists():
            time.sleep(0.01)
        return b"%d" % index

    def preview(self, index, output):
        return {index - 2: self._result.points[index - 2]} if index > 1 else {}

    def finish(self, outputs, progress):
        assert outputs == [b"%d" % index for index in range(len(self.parts))]
        return JobOutput(self._result)


def warm_up():
    with (FOLDER / "warmed").open("a") as file:
        file.write("once")


if __name__ == "__main__":
    frontier.KIND = replace(frontier.KIND, prepare=FannedWork, preload=(), warm_up="tests.service.fanned.warm_up")
    sys.exit(main(["worker", "--workers", "2"]))
