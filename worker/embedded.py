"""The embedded store: a Valkey server that writes every change to disk before it answers."""

import fcntl
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from redis import RedisError

from worker.append_only import mend_torn_tail, restore_advice
from worker.disk import write_limits
from worker.processes import Child, StartupError, StopSignal, become, stop_children
from worker.settings import WorkerSettings
from worker.store import OUTAGES, connect, socket_path
from worker.valkey import valkey_program

_LOCK_WAIT = 2.0
_LOG = "store.log"
_ABOUT_FILES = re.compile("AOF|RDB|append.only|manifest|loading DB", re.IGNORECASE)


@contextmanager
def embedded_store(settings: WorkerSettings, stop: StopSignal | None = None) -> Iterator[Child]:
    """Lock the data folder, start the store, and wait until it has loaded its data."""
    with exclusive_use(settings):
        child = Child("store", partial(_become_valkey, settings), partial(_last_words, settings.data_dir))
        child.start()
        try:
            _await_answer(child, settings, stop)
            yield child
        finally:
            stop_children([child], seconds=30)


@contextmanager
def exclusive_use(settings: WorkerSettings) -> Iterator[None]:
    """Lock the data folder, with no store running in it."""
    folder = settings.data_dir
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise StartupError(
            f"cannot use the data folder {folder}: {error.strerror}; choose another with --data-dir"
        ) from None
    with lock:
        deadline = time.monotonic() + _LOCK_WAIT
        while not _try_lock(lock.fileno()):
            if time.monotonic() > deadline:
                raise StartupError(f"another robust-frontier is using {folder}; stop it, or choose another --data-dir")
            time.sleep(0.1)
        _end_orphan(settings)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _end_orphan(settings: WorkerSettings) -> None:
    """Outside Linux the store outlives a killed `serve`, and two stores must never share the files."""
    with suppress(RedisError), connect(settings) as client:
        client.shutdown()


def _command(settings: WorkerSettings) -> list[str]:
    options = {
        "port": "0",
        "unixsocket": str(socket_path(settings.data_dir)),
        "unixsocketperm": "600",
        "logfile": _LOG,
        "loglevel": "warning",
        "save": "",
        "appendonly": "yes",
        "appendfsync": "always",
        # The supervisor knows whether the disk has room for a rewrite, and the store does not.
        "auto-aof-rewrite-percentage": "0",
        **{name: str(value) for name, value in write_limits(settings).items()},
        "maxmemory-policy": "noeviction",
        "locale-collate": "C",
    }
    return [str(valkey_program()), *(word for name, value in options.items() for word in (f"--{name}", value))]


def _become_valkey(settings: WorkerSettings) -> None:
    command = _command(settings)
    os.chdir(settings.data_dir)
    for unfinished in Path().glob("temp-rewriteaof-*.aof"):
        unfinished.unlink()
    mend_torn_tail(settings.data_dir)
    become(command)


def _last_words(folder: Path, pid: int) -> str:
    """The end of a store's log, less its advice, which names a tool that is not installed."""
    try:
        with (folder / _LOG).open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - 20_000, 0))
            lines = re.findall(rf"^{pid}:.*? # (?!WARNING)(.*)", log.read().decode(errors="replace"), re.MULTILINE)
    except OSError:
        lines = []
    said = [re.split(r"[.:] (?:make a backup|You can)", line)[0].rstrip(". ") for line in lines[-3:]]
    words = ". ".join([*said, f"See {folder / _LOG}"])
    is_damage = _ABOUT_FILES.search(" ".join(said)) and not re.search("No space|quota|denied|Read-only", words)
    return f"{words}. {restore_advice(folder)}" if is_damage else words


def _await_answer(child: Child, settings: WorkerSettings, stop: StopSignal | None) -> None:
    while not (is_running(settings) or (stop and stop.received)):
        if ending := child.reap():
            raise StartupError(f"the store ended with {ending} as it started: {child.cause}")
        time.sleep(0.02)


def is_running(settings: WorkerSettings) -> bool:
    with suppress(*OUTAGES), connect(settings) as client:
        return bool(client.ping())
    return False
