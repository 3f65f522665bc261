"""A connection to the sound server: its devices, defaults and modules. For one thread."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.pulse import libpulse
from rtaec.live.pulse.main_loop import MainLoop

ANSWER_WITHIN_S = 10.0  # it takes a millisecond, or seconds while Bluetooth wakes
POLL_S = 0.001


class Endpoint(NamedTuple):
    """A sink or a source."""

    name: str
    description: str
    samplerate: int
    channels: int
    partner: str  # a sink's monitor, or the sink of a monitor; empty for a microphone
    channel_map: bytes  # a `libpulse.ChannelMap`


def text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


class Server:
    """The server that `PULSE_SERVER` or the session names, which knows us as `client`."""

    def __init__(self, client: str, loop: MainLoop | None = None) -> None:
        """It has a `loop` of its own unless it is given one."""
        self.lib = lib = libpulse.load()
        self.loop, self._owns_loop = loop or MainLoop(), loop is None
        self.context = lib.pa_context_new(self.loop.api, client.encode())
        self._silent = False  # it has kept us waiting once, and is not waited for again
        try:
            if lib.pa_context_connect(self.context, None, libpulse.CONTEXT_NOAUTOSPAWN, None) >= 0:
                self.wait(lambda: lib.pa_context_get_state(self.context) >= libpulse.CONTEXT_READY)
            if not self.connected:
                raise DeviceError(
                    f"no PulseAudio or PipeWire server answers ({self.reason}): start it, or "
                    "for PipeWire install pipewire-pulse"
                )
        except BaseException:
            self.close()
            raise

    @property
    def connected(self) -> bool:
        return bool(self.lib.pa_context_get_state(self.context) == libpulse.CONTEXT_READY)

    @property
    def reason(self) -> str:
        """For the last failure."""
        return text(self.lib.pa_strerror(self.lib.pa_context_errno(self.context)))

    def wait(self, done: Callable[[], bool]) -> None:
        self.loop.turn()
        for _ in range(0 if self._silent else round(ANSWER_WITHIN_S / POLL_S)):
            if done():  # counted in polls, so that a suspended process blames no server
                return
            time.sleep(POLL_S)
            self.loop.turn()
        self._silent = True
        raise NoAnswer(f"the sound server did not answer in {ANSWER_WITHIN_S:g} s: restart it")

    def _ask(self, request: str, *arguments: Any) -> None:
        lib = self.lib
        if operation := getattr(lib, f"pa_context_{request}")(self.context, *arguments, None):
            try:
                self.wait(
                    lambda: lib.pa_operation_get_state(operation) != libpulse.OPERATION_RUNNING
                )
            except BaseException:
                lib.pa_operation_cancel(operation)  # its callback is about to be freed
                raise
            finally:
                lib.pa_operation_unref(operation)
        if not (operation and self.connected):
            raise DeviceError(
                f"lost the sound server ({self.reason}): restart it, then start again"
            )

    def _list(self, kind: str, record: Any, copy: Callable[[Any], Any]) -> list[Any]:
        found = []

        def on_item(context: int, address: int | None, last: int, data: int) -> None:
            if address:
                found.append(copy(record.from_address(address)))

        self._ask(f"get_{kind}_info_list", libpulse.OnItem(on_item))
        return found

    def _number(self, request: str, *arguments: Any) -> int:
        answers = [libpulse.NONE]
        self._ask(request, *arguments, libpulse.OnNumber(lambda _, n, data: answers.append(n)))
        return answers[-1]

    def endpoints(self, kind: str) -> list[Endpoint]:
        """Each "sink", or each "source"."""

        def copy(info: Any) -> Endpoint:
            name, description, spec = text(info.name), text(info.description), info.spec
            partner, order = text(info.partner), bytes(info.channel_map)
            return Endpoint(name, description, spec.rate, spec.channels, partner, order)

        return self._list(kind, libpulse.DeviceInfo, copy)

    def clients(self) -> list[str]:
        return self._list("client", libpulse.ClientInfo, lambda info: text(info.name))

    def modules(self) -> dict[int, str]:
        """Their arguments, by index."""
        return dict(
            self._list("module", libpulse.ModuleInfo, lambda x: (x.index, text(x.argument)))
        )

    def defaults(self) -> dict[str, str]:
        """The names of the default "sink" and "source"."""
        names = self._names()
        return {kind: names[kind] for kind in ("sink", "source")}

    def is_pipewire(self) -> bool:
        return "PipeWire" in self._names()["name"]

    def _names(self) -> dict[str, str]:
        names = {"name": "", "sink": "", "source": ""}

        def on_info(context: int, address: int | None, data: int) -> None:
            if address:
                info = libpulse.ServerInfo.from_address(address)
                names.update(sink=text(info.default_sink), source=text(info.default_source))
                names.update(name=text(info.name))

        self._ask("get_server_info", libpulse.OnInfo(on_info))
        return names

    def set_default(self, kind: str, name: str) -> None:
        self._number(f"set_default_{kind}", name.encode())

    def load_module(self, name: str, arguments: str) -> None:
        if self._number("load_module", name.encode(), arguments.encode()) == libpulse.NONE:
            raise DeviceError(f"the sound server would not load {name} ({self.reason})")

    def unload_module(self, index: int) -> None:
        self._number("unload_module", index)

    def close(self) -> None:
        context, self.context = self.context, None
        if context:
            self.lib.pa_context_disconnect(context)
            self.lib.pa_context_unref(context)
            if self._owns_loop:
                self.loop.close()
