"""Run a function over many items: on any executor, or on processes of our own."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from rtaec.files.destination import discard_unfinished

Item = TypeVar("Item")
Outcomes = Generator[tuple[Item, futures.Future[Any]], None, None]


def on_executor(
    work: Callable[[Item], Any], items: Sequence[Item], executor: futures.Executor
) -> Outcomes[Item]:
    """Each item with its finished future, as they finish."""
    submitted = {}
    try:
        for item in items:
            submitted[executor.submit(work, item)] = item
        for future in futures.as_completed(submitted):
            yield submitted[future], future
    finally:
        for future in submitted:
            future.cancel()


def on_processes(work: Callable[[Item], Any], items: Sequence[Item], jobs: int) -> Outcomes[Item]:
    """The same on `jobs` processes. An item that kills its process fails alone."""
    waiting = deque(items)
    while waiting:
        suspects: list[tuple[Item, futures.Future[Any]]] = []
        with _pool(min(jobs, len(waiting))) as pool:
            running: dict[futures.Future[Any], Item] = {}
            while running or (waiting and not suspects):
                while waiting and not suspects and len(running) < jobs:
                    running[_submit(pool, work, waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    if isinstance(future.exception(), futures.BrokenExecutor):
                        suspects.append((running.pop(future), future))
                    else:
                        yield running.pop(future), future
        if jobs == 1:
            yield from suspects
        else:
            yield from on_processes(work, [item for item, _ in suspects], jobs=1)


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submit(pool: futures.Executor, work: Callable[[Item], Any], item: Item) -> futures.Future[Any]:
    try:
        return pool.submit(work, item)
    except futures.BrokenExecutor as error:
        failed: futures.Future[Any] = futures.Future()
        failed.set_exception(error)
        return failed


@contextmanager
def _pool(jobs: int) -> Iterator[futures.Executor]:
    """Workers that clean up and exit as soon as the block fails or this process dies."""
    context = multiprocessing.get_context("spawn")  # forking a process with threads can deadlock
    lifeline, held_end = context.Pipe(duplex=False)
    with (
        lifeline,
        held_end,
        futures.ProcessPoolExecutor(jobs, context, _start, (lifeline,)) as pool,
    ):
        try:
            yield pool
        except BaseException:
            held_end.close()
            raise


def _start(lifeline: Connection) -> None:
    def stop(*_: object) -> None:
        discard_unfinished()
        os._exit(1)

    def watch() -> None:
        wait([lifeline])
        stop()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=watch, daemon=True).start()
