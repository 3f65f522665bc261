"""Run a function over many items: on any executor, or on processes of our own."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from rtaec.base.pipes import writing_to_pipe

# A worker is a fresh interpreter that imports only rtaec. Those of `multiprocessing` would run the
# caller's script again, and forking a process with threads can deadlock. Ctrl-C is the parent's.
_WORKER = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from rtaec.files.batch.serving import serve; serve()"
)
LOOK_EVERY_S = 0.1  # for Ctrl-C, which on Windows ends no wait

Item = TypeVar("Item")
Outcomes = Generator[tuple[Item, futures.Future[Any]], None, None]


def on_executor(
    work: Callable[[Item], Any], items: Sequence[Item], executor: futures.Executor
) -> Outcomes[Item]:
    """Each item with its finished future, as they finish."""
    submitted = {}
    finished: SimpleQueue[futures.Future[Any]] = SimpleQueue()
    try:
        for item in items:
            submitted[future := executor.submit(work, item)] = item
            future.add_done_callback(finished.put)
        while submitted:
            try:
                future = finished.get(timeout=LOOK_EVERY_S)
            except Empty:
                continue
            yield submitted.pop(future), future
    finally:
        for future in submitted:
            future.cancel()


def on_processes(work: Callable[[Item], Any], items: Sequence[Item], jobs: int) -> Outcomes[Item]:
    """The same on `jobs` processes. An item that kills its process fails alone."""
    workers = [Worker() for _ in range(jobs)]
    idle = workers.copy()

    def on_worker(item: Item) -> Any:
        worker = idle.pop()
        try:
            return worker.run(work, item)
        finally:
            idle.append(worker)

    frozen = getattr(sys, "frozen", False)  # a bundled program has no interpreter to start
    with futures.ThreadPoolExecutor(jobs) as threads:
        try:
            yield from on_executor(work if frozen else on_worker, items, threads)
        finally:
            for worker in workers:
                worker.close()


class Worker:
    """A process, started when first needed and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, work: Callable[[Item], Any], item: Item) -> Any:
        request = pickle.dumps((work, item))
        try:
            with self._lock:
                if self._closed:
                    raise futures.CancelledError
                if self._process is None:
                    self._process = self._start()
                requests, replies = self._process.stdin, self._process.stdout
                assert requests and replies
                with writing_to_pipe():
                    pickle.dump(request, requests)
                    requests.flush()
            result, error = pickle.load(replies)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            status = self._stop()
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise futures.BrokenExecutor(cause) from None
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        """End the process, which deletes what it has half written."""
        self._closed = True
        self._stop()

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-c", _WORKER, *map(str, sys.path)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        return _end(process) if process else 0


def _end(process: subprocess.Popen[bytes]) -> int:
    assert process.stdin
    with suppress(OSError), process:  # closes the pipes, and waits
        process.stdin.close()
        process.wait()
    return process.wait()


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
