"""A webhook on loopback that keeps failing and recovering."""

import random
import time
from typing import Any

from tests.support.receiver import Receiver

SINK_TIMEOUT = 1
UP_SECONDS, DOWN_SECONDS = (10, 25), (2, 12)


class FlappingWebhook(Receiver):
    def __init__(self, seed: int) -> None:
        super().__init__(self._answer)
        self.flapping, self.outages = True, 0
        self._rng = random.Random(seed)
        self._mode, self._until = "up", time.monotonic() + UP_SECONDS[0]

    def _answer(self, _: Any) -> int:
        if time.monotonic() > self._until:
            self._flip()
        if self._mode == "up" or not self.flapping:
            return 200
        if self._mode == "drops":
            raise ConnectionResetError
        if self._mode == "stalls":
            time.sleep(SINK_TIMEOUT + 0.5)
        return 429 if self._mode == "throttles" else 503

    def _flip(self) -> None:
        failing = self.flapping and self._mode == "up"
        self.outages += failing
        self._mode = (
            self._rng.choice(["fails", "throttles", "drops", "stalls"]) if failing else "up"
        )
        seconds = self._rng.uniform(*DOWN_SECONDS if failing else UP_SECONDS)
        self._until = time.monotonic() + seconds
