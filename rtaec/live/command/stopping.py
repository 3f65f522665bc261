"""Ctrl-C and its kin as a request to stop, so that no block is lost halfway to its file."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def stop_on_signals(at_once: bool) -> Iterator[threading.Event]:
    """An event that these signals set.

    With `at_once` the first also raises KeyboardInterrupt, which alone ends a write to a full pipe.
    """
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        first = not stop.is_set()
        stop.set()
        if at_once and first:
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # under nohup
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
