"""libpulse's main loop, which moves the messages of all the connections that share it."""

from rtaec.live.pulse import libpulse


class MainLoop:
    """For one thread at a time. Nothing moves, and nothing is lost, between calls."""

    def __init__(self) -> None:
        self._lib = libpulse.load()
        self._loop = self._lib.pa_mainloop_new()
        self.api = self._lib.pa_mainloop_get_api(self._loop)

    def turn(self) -> None:
        """Send and receive what is waiting."""
        while self._lib.pa_mainloop_iterate(self._loop, 0, None) > 0:
            pass

    def wait(self, seconds: float) -> None:
        """Sleep until a server has sent something, or for that long, and then `turn`."""
        self._lib.pa_mainloop_prepare(self._loop, round(1e6 * seconds))
        self._lib.pa_mainloop_poll(self._loop)
        self._lib.pa_mainloop_dispatch(self._loop)
        self.turn()

    def close(self) -> None:
        """After its connections."""
        loop, self._loop = self._loop, None
        if loop:
            self._lib.pa_mainloop_free(loop)
