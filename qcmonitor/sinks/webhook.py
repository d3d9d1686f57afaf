"""Each alert as one JSON object in a POST."""

from collections.abc import Sequence

from qcmonitor.config.sinks import WebhookSinkConfig
from qcmonitor.sinks.base import Notice
from qcmonitor.sinks.http import Endpoint


class WebhookSink:
    batch_size = 1
    resend_every: float | None = None

    def __init__(self, config: WebhookSinkConfig) -> None:
        self._endpoint = Endpoint(config)

    async def send(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            key = f"{notice.alert.incident}-{notice.alert.state}"
            await self._endpoint.post(notice.to_dict(), {"Idempotency-Key": key})

    async def close(self) -> None:
        await self._endpoint.close()
