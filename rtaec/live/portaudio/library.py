"""PortAudio's life in this process: loading it, starting it anew to see new devices, leaving it."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from rtaec.live.errors import DeviceError, NoAnswer
from rtaec.live.portaudio.host_thread import host

# Starting tries every device in turn, which takes seconds where there are many.
START_WITHIN_S = 20.0

_sounddevice: Any = None


def load_sounddevice() -> Any:
    """The sounddevice module, whose import starts PortAudio."""
    global _sounddevice
    try:
        if _sounddevice is None:
            _sounddevice = _import()
            atexit.unregister(_sounddevice._exit_handler)
            atexit.register(_leave)
        if not _sounddevice._initialized:
            with _standard_error_kept():
                host.call(_sounddevice._initialize, START_WITHIN_S, "PortAudio")
    except NoAnswer:
        raise
    except Exception as error:  # OSError without the library, its own error if that cannot start
        raise DeviceError(
            f"live audio needs PortAudio ({error}). Install it, on Debian or Ubuntu with "
            "`sudo apt install libportaudio2`, and check that the sound server is running"
        ) from error
    return _sounddevice


def _import() -> Any:
    if sys.platform != "linux":  # on Windows the importing thread gets COM, and may count on it
        return importlib.import_module("sounddevice")
    with _standard_error_kept():
        return host.call(
            lambda: importlib.import_module("sounddevice"), START_WITHIN_S, "PortAudio"
        )


@contextmanager
def _standard_error_kept() -> Iterator[None]:
    """sounddevice silences it while PortAudio starts, and so for good if that hangs."""
    with ExitStack() as cleanup:
        with suppress(OSError):  # a program may have none
            saved = os.dup(2)
            cleanup.callback(os.close, saved)
            cleanup.callback(os.dup2, saved, 2)
        yield


def look_again() -> bool:
    """Have PortAudio list the devices anew, unless that would close a stream; says if it did."""
    sounddevice = load_sounddevice()

    def restart() -> bool:
        if _may_have_streams(sounddevice):
            return False
        sounddevice._terminate()
        ended = sounddevice._lib.Pa_GetDeviceCount() < 0  # not if PyAudio, say, holds it too
        sounddevice._initialize()
        return bool(ended)

    with _standard_error_kept(), suppress(sounddevice.PortAudioError):
        return host.call(restart, START_WITHIN_S, "PortAudio")
    return False


def _may_have_streams(sounddevice: Any) -> bool:
    """Neither PortAudio nor sounddevice will list the open streams, but Python's collector can."""
    base, in_sight = sounddevice._StreamBase, False
    for thing in gc.get_objects():
        in_sight |= thing is base  # if `gc.freeze` hides the class, it may hide streams too
        if base in type(thing).__mro__ and not thing.closed:
            return True
    return not in_sight


def _leave() -> None:
    """sounddevice's own exit handler, unless it would hang on a device."""
    if not host.stuck:
        _sounddevice._exit_handler()


if hasattr(os, "register_at_fork"):  # a child that ended PortAudio would end its parent's streams
    os.register_at_fork(after_in_child=lambda: atexit.unregister(_leave))
