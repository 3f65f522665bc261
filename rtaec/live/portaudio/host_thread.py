"""The one thread on which rtaec opens, starts and closes PortAudio's streams.

PortAudio is not thread-safe, WASAPI needs COM on the calling thread, and a call can hang for as
long as a sound server does. This thread takes calls in turn, has COM, and can be left behind. It
lasts as long as the program, because Python may refuse to start another at exit.
"""

import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from rtaec.live.errors import NoAnswer

Result = TypeVar("Result")

COINIT_APARTMENTTHREADED = 2  # what PortAudio chooses for the thread that loads it


def _initialize_com() -> None:
    if sys.platform == "win32":
        ctypes.windll.ole32.CoInitializeEx(None, COINIT_APARTMENTTHREADED)


class HostThread:
    """Runs calls one at a time, each with a time limit for its caller."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start over with no thread, as a forked child must."""
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._starting, self._started = threading.Lock(), False
        self._overdue: Future[Any] | None = None

    @property
    def stuck(self) -> bool:
        """A call that ran out of time has still not returned."""
        return self._overdue is not None and not self._overdue.done()

    def submit(self, function: Callable[[], Result]) -> Future[Result]:
        """Have `function` called after all before it, without waiting for that."""
        with self._starting:
            if not self._started:
                threading.Thread(target=self._serve, name="rtaec PortAudio", daemon=True).start()
                self._started = True
        future: Future[Result] = Future()
        self._calls.put((function, future))
        return future

    def call(self, function: Callable[[], Result], within_s: float, subject: str) -> Result:
        """What `function` returns or raises; or `NoAnswer` about `subject`, while it runs on."""
        if self.stuck:
            raise NoAnswer(
                "PortAudio is stuck on a device that does not answer: restart the program"
            )
        future = self.submit(function)
        try:
            wait([future], within_s)
        finally:  # after Ctrl-C too
            if not future.done():
                self._overdue = future
        if not future.done():
            raise NoAnswer(
                f"{subject} did not answer in {within_s:g} s: check that the sound server is "
                "running, and has the device"
            )
        return future.result()

    def _serve(self) -> None:
        _initialize_com()
        while True:
            self._run(*self._calls.get())

    @staticmethod
    def _run(function: Callable[[], Any], future: Future[Any]) -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)


host = HostThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=host.forget)
