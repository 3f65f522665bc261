"""What every framework's adapter shows its user. Private."""

from typing import Any

from rtaec.canceller import EchoCanceller
from rtaec.engine.options import check_flag
from rtaec.integrations.builder import Builder
from rtaec.integrations.link import Link
from rtaec.integrations.watch import Advice


def missing(package: str, error: ImportError) -> ImportError:
    """The error for an adapter whose framework cannot be imported."""
    return ImportError(f"this adapter needs {package}: pip install {package} ({error})")


class Adapter:
    def __init__(
        self, usual_samplerate: int, options: dict[str, Any], advice: Advice | None = None
    ) -> None:
        self._link = Link(Builder({"samplerate": usual_samplerate, **options}), advice)
        self._enabled = True

    @property
    def canceller(self) -> EchoCanceller | None:
        """The canceller for the microphone's present format; None until it has been compiled."""
        return self._link.canceller

    async def ready(self) -> None:
        """Wait until the canceller is compiled. Until then nobody can interrupt the agent."""
        await self._link.builder.ready()

    @property
    def enabled(self) -> bool:
        """Set False to pass the microphone on untouched. What was learned is kept."""
        return self._enabled

    @enabled.setter
    def enabled(self, value: bool) -> None:
        self._enabled = self._link.watch.enabled = check_flag("enabled", value)
        self._switched()

    def _switched(self) -> None:
        """Called after `enabled` has been set."""
