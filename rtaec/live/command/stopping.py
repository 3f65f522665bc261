"""Ctrl-C and its kin as a request to stop, so that no block is lost halfway to its file."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# Closing takes less. A signal this long after the first is someone's impatience; an earlier one is
# the same request, passed on by a parent process.
PATIENCE_S = 3.0


@contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """These signals set `stop`. If the run goes on, one more raises KeyboardInterrupt."""
    first_s = math.inf

    def handle(number: int, frame: object) -> None:
        nonlocal first_s
        if time.monotonic() - first_s >= PATIENCE_S:
            raise KeyboardInterrupt
        if first_s == math.inf:
            first_s = time.monotonic()
            stop.set()

    numbers = [getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # under nohup
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
