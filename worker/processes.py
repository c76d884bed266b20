"""Child processes that come back when they die, and never outlive their parent."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import TracebackType
from typing import NoReturn

from worker import logs

_SUPERVISOR_VARIABLE = "ROBUST_FRONTIER_SUPERVISOR"

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_STOP_SECONDS = 8.0
_STEADY_SECONDS = 10.0

# A child is given up on after this many crashes in a row, each within a minute of its start.
_CRASH_LOOP = 5
_CRASH_SECONDS = 60.0
_CRASH_SIGNALS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGILL, signal.SIGFPE)
# A kill is more often someone's doing than a lack of memory, so it counts for less.
_KILL_WEIGHT = 0.1

# Where a child tells its parent the error that it ends with.
_report: int | None = None


class StartupError(Exception):
    """The service cannot start, or cannot keep a process running. The message says what to change."""


def die_with(parent: int, forks: bool = False) -> None:
    """Have this process killed when `parent` ends, however it ends.

    Outside Linux it must watch for that. One that `forks` does so on a timer, since a fork is unsafe beside a thread.
    """
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    elif forks:
        signal.signal(signal.SIGALRM, lambda *_: _exit_if_orphaned(parent))
        signal.setitimer(signal.ITIMER_REAL, 0.2, 0.2)
    else:
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    _exit_if_orphaned(parent)


def _exit_if_orphaned(parent: int) -> None:
    if os.getppid() != parent:
        os._exit(1)


def _watch(parent: int) -> None:
    while True:
        _exit_if_orphaned(parent)
        time.sleep(0.2)


def become(command: Sequence[str], environment: Mapping[str, str] = os.environ) -> NoReturn:
    """Replace a child with another program, which may then call `join_supervisor`."""
    signal.setitimer(signal.ITIMER_REAL, 0)
    if _report is not None:
        os.set_inheritable(_report, True)
    os.execve(command[0], list(command), {**environment, _SUPERVISOR_VARIABLE: f"{os.getppid()} {_report}"})


def join_supervisor(forks: bool = False) -> bool:
    """Whether `serve` started this program. If so, it ends with `serve`, and reports an uncaught error to it."""
    global _report
    if not (link := os.environ.pop(_SUPERVISOR_VARIABLE, None)):
        return False
    parent, _report = map(int, link.split())
    os.set_inheritable(_report, False)
    sys.excepthook = _report_failure
    die_with(parent, forks)
    return True


def _report_failure(kind: type[BaseException], error: BaseException, _: TracebackType | None = None) -> None:
    if kind is not StartupError:
        logs.error("process failed", error)
    if _report is not None:
        cause = str(error) if kind is StartupError else f"{kind.__name__}: {error}"
        with suppress(OSError):
            os.write(_report, cause.encode(errors="replace")[:4000])


@contextmanager
def loading() -> Iterator[None]:
    """For imports. What they create lasts, so the garbage collector is kept from searching it, then and later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def describe_exit(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"


@dataclass
class Child:
    """`run` is called in a fork of the parent. It may `become` another program.

    `explain` takes the id of a process that ended and reported no error, and gives what is known of the cause.
    """

    name: str
    run: Callable[[], object]
    explain: Callable[[int], str] | None = None
    pid: int | None = None
    started: float = 0.0
    due: float = 0.0
    quick_deaths: int = 0
    crashes: float = 0.0
    cause: str = ""
    _reports: int = field(default=-1, init=False)

    def start(self) -> None:
        parent = os.getpid()
        self._reports, report = os.pipe()
        os.set_blocking(self._reports, False)
        # Until the child has dropped the parent's handlers, a signal to it would be lost.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        self.pid, self.started = os.fork(), time.monotonic()
        if self.pid == 0:
            self._run_as_child(parent, report)
        os.close(report)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        logs.info("process started", name=self.name, child=self.pid)

    def _run_as_child(self, parent: int, report: int) -> NoReturn:
        global _report
        _report = report
        try:
            # Ctrl-C then reaches only the parent, which stops its children in order.
            os.setpgrp()
            for number in _STOP_SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            die_with(parent, forks=True)
            self.run()
        except Exception as error:
            _report_failure(type(error), error)
            os._exit(1)
        finally:
            os._exit(0)

    def reap(self) -> str | None:
        """How the process ended, if it has since the last call."""
        if self.pid is None:
            return None
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if pid == 0:
            return None
        self.pid, self.cause = None, ""
        with suppress(BlockingIOError):
            self.cause = os.read(self._reports, 4000).decode(errors="replace")
        os.close(self._reports)
        if self.explain and not self.cause:
            self.cause = self.explain(pid)
        code = os.waitstatus_to_exitcode(status)
        earlier = self.crashes if time.monotonic() - self.started < _CRASH_SECONDS else 0
        self.crashes = earlier + (1 if code > 0 or -code in _CRASH_SIGNALS else _KILL_WEIGHT)
        return describe_exit(status)

    def keep_alive(self) -> None:
        """Raises `StartupError` if the process crashes in a loop."""
        now = time.monotonic()
        if ending := self.reap():
            self.quick_deaths = self.quick_deaths + 1 if now - self.started < _STEADY_SECONDS else 0
            self.due = now + min(0.1 * 2 ** min(self.quick_deaths, 10), 5.0)
            logs.warning("process died", name=self.name, ending=ending, cause=self.cause)
            if self.crashes >= _CRASH_LOOP:
                cause = self.cause or "it gave no error, so check the log and the machine's memory"
                raise StartupError(f"the {self.name} process keeps ending, the last time with {ending}: {cause}")
        if self.pid is None and now >= self.due:
            self.start()

    def send(self, number: int) -> None:
        if self.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


class StopSignal:
    """Notes SIGINT, SIGTERM and SIGHUP, unless the last is ignored, as under nohup."""

    def __init__(self) -> None:
        self.received = False
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._receive)

    def _receive(self, *_: object) -> None:
        self.received = True


def supervise(children: Sequence[Child], stop: StopSignal, chores: Sequence[Callable[[], None]]) -> None:
    """Keep `children` running and repeat the `chores` until told to stop. The caller then stops them."""
    while not stop.received:
        for child in children:
            child.keep_alive()
        for chore in chores:
            chore()
        time.sleep(0.1)


def stop_children(children: Sequence[Child], seconds: float = _STOP_SECONDS) -> None:
    """Ask `children` to end, and kill those that have not after `seconds`."""
    deadline = time.monotonic() + seconds
    for child in children:
        child.send(signal.SIGTERM)
    while any(child.pid is not None for child in children):
        time.sleep(0.02)
        for child in children:
            if time.monotonic() > deadline:
                child.send(signal.SIGKILL)
            child.reap()
