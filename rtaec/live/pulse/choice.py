"""Which of the server's devices are the real microphone and the real loudspeaker."""

from rtaec.live.errors import DeviceError
from rtaec.live.pulse.server import Endpoint
from rtaec.live.pulse.virtual_mic import OURS


def choose(
    endpoints: list[Endpoint], wanted: int | str | None, default: str, role: str, flag: str
) -> Endpoint:
    """The one that `wanted` is part of the name of; or else the default, or the only one."""
    real = [one for one in endpoints if one.name not in OURS]
    if not real:
        raise DeviceError(f"the sound server has no {role}: connect one")
    if wanted is None:
        found = [one for one in real if one.name == default] or real
        trouble = f"the default, {default}, is no real {role}"
    else:
        part = str(wanted).casefold()
        exact = [x for x in real if part in (x.name.casefold(), x.description.casefold())]
        found = exact or [x for x in real if part in f"{x.name}\n{x.description}".casefold()]
        trouble = f"{wanted!r} matches {'more than one' if found else 'no'} {role}"
        if isinstance(wanted, int):
            found, trouble = [], "with --virtual-mic, devices go by the sound server's names"
    if len(found) != 1:
        choices = ", ".join(f"{one.name} ({one.description})" for one in found or real)
        raise DeviceError(f"{trouble}; give {flag} one of: {choices}")
    return found[0]
