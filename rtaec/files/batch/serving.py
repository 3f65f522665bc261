"""A worker process's own side: answering requests, and leaving nothing behind."""

import _thread
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from rtaec.base.safe_writes import discard_unfinished

UNWIND_WITHIN_S = 30.0  # for the work to close its files: the slowest options take seconds a block


def serve() -> None:
    """A worker's life. It ends with its standard input, and so with a parent that dies."""
    requests: SimpleQueue[bytes] = SimpleQueue()
    unwinds = sys.platform == "win32"  # which deletes no file that the work still has open

    def stop(*_: object) -> None:
        discard_unfinished()
        os._exit(1)

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(incoming))
        if unwinds:
            _thread.interrupt_main(signal.SIGTERM)
            requests.put(b"")  # wakes it, if it is idle
            time.sleep(UNWIND_WITHIN_S)
        stop()

    incoming, replies = _take_pipes()
    signal.signal(signal.SIGTERM, signal.default_int_handler if unwinds else stop)
    for name in ("SIGHUP", "SIGBREAK"):  # these, like Ctrl-C, are the parent's
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        threading.Thread(target=listen, daemon=True).start()
        while True:
            pickle.dump(_answer(requests.get()), replies)
            replies.flush()
    except KeyboardInterrupt:
        stop()


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output, moved to where no library can reach them.

    What one prints must not land among the replies. And on Windows a DLL that looks at standard
    input as it loads, as SciPy's do, waits for any read that is under way there.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return pipes


def _answer(request: bytes) -> tuple[Any, Exception | None]:
    try:
        work, item = pickle.loads(request)
        return work(item), None
    except Exception as error:
        return None, error
