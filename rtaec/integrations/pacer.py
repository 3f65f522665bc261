"""Keeps an output that never stops from running ahead of the clock. Private.

Between answers a client's buffer would run dry, and so shed whatever it had gained. The silence
that a mixer adds keeps it full, so each chunk that a transport sends too soon would delay every
later answer. pipecat's websockets send one at each interruption.
"""

import asyncio
import time
from collections import deque

RECENT_CHUNKS = 8  # span the period of a sound card that takes several at once
WATCHED_CHUNKS = 8  # of silence after an interruption: a transport gains its lead in the first two


class Pacer:
    def __init__(self) -> None:
        self._ends_at = 0.0
        self._leads_s: deque[float] = deque([0.0], RECENT_CHUNKS)
        self._usual_s, self._watched = 0.0, 0

    @property
    def lead_s(self) -> float:
        """By how much the transport has taken more than the clock has passed."""
        return max(self._ends_at - time.monotonic(), 0.0)

    def interrupted(self, cleared: bool) -> None:
        """If the transport has `cleared` its own buffer, it will rightly fill that again."""
        if cleared:
            self._ends_at, self._watched = 0.0, 0
        elif not self._watched:
            self._usual_s, self._watched = max(self._leads_s), WATCHED_CHUNKS

    async def send(self, seconds: float, silent: bool) -> None:
        """Count a chunk, after waiting out what the last interruption has gained."""
        if silent and self._watched:
            self._watched -= 1
            if (gained_s := self.lead_s - self._usual_s) > seconds / 2:
                await asyncio.sleep(gained_s + seconds)  # one that has waited takes two at once
        self._leads_s.append(self.lead_s)
        self._ends_at = time.monotonic() + self.lead_s + seconds
