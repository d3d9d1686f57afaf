"""One subscription on a connected client."""

import asyncio
import math
import time
from collections.abc import Mapping
from typing import Any

from asyncua import Client, ua

from qcmonitor.sources.opcua.client import ANSWER_SECONDS, SESSION_SECONDS
from qcmonitor.sources.opcua.nodes import in_requests

PUBLISH_SECONDS = 0.25
# What the server keeps for each node while the monitor is busy, if it grants as much.
QUEUE_SIZE = 1000


class Subscription:
    """It asks for the next notification only when there is room, so the server keeps the backlog.

    asyncua's own class starts a task for each change and drops those that it has no room for.

    Attributes:
        streams: The stream of each monitored item; an item's handle is its place here.
    """

    def __init__(self, client: Client, sample_seconds: float) -> None:
        self.streams: list[str] = []
        self._client = client
        self._sample_seconds = sample_seconds
        self._handles: dict[Any, int] = {}
        self._monitored: set[Any] = set()
        self._results: asyncio.Queue[Any] = asyncio.Queue(maxsize=4)
        self._id = 0
        self._patience = self._heard_at = 0.0

    def __len__(self) -> int:
        return len(self._monitored)

    async def create(self) -> None:
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=PUBLISH_SECONDS * 1000,
            RequestedMaxKeepAliveCount=math.ceil(1 / PUBLISH_SECONDS),
            RequestedLifetimeCount=math.ceil(SESSION_SECONDS / PUBLISH_SECONDS),
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        granted = await self._client.uaclient.create_subscription(asked, self._results.put)
        keepalive = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        self._id, self._patience = granted.SubscriptionId, 2 * keepalive + ANSWER_SECONDS
        self._heard_at = time.monotonic()

    async def monitor(self, streams: Mapping[Any, str]) -> dict[str, str]:
        """Adds the nodes that are new, and returns the reason for each that the server refuses."""
        refused = {}
        for nodes in in_requests([node for node in streams if node not in self._monitored]):
            request = ua.CreateMonitoredItemsParameters(
                SubscriptionId=self._id,
                TimestampsToReturn=ua.TimestampsToReturn.Both,
                ItemsToCreate=[self._item(node, streams[node]) for node in nodes],
            )
            results = await self._client.uaclient.create_monitored_items(request)
            for node, result in zip(nodes, results, strict=True):
                if result.StatusCode.is_good():
                    self._monitored.add(node)
                else:
                    refused[node.to_string()] = result.StatusCode.name
        return refused

    async def changes(self, seconds: float) -> list[Any]:
        """Waits a while for changes, or raises ConnectionError if the subscription is dead."""
        try:
            async with asyncio.timeout(seconds):
                result = await self._results.get()
        except TimeoutError:
            if time.monotonic() - self._heard_at > self._patience:
                raise ConnectionError("the server has stopped publishing") from None
            return []
        self._heard_at = time.monotonic()
        changes: list[Any] = []
        for notification in result.NotificationMessage.NotificationData or ():
            if isinstance(notification, ua.DataChangeNotification):
                changes += notification.MonitoredItems or ()
            elif isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(f"the subscription ended with {notification.Status.name}")
        return [change for change in changes if change.ClientHandle < len(self.streams)]

    def _item(self, node: Any, stream: str) -> Any:
        if node not in self._handles:
            self._handles[node] = len(self.streams)
            self.streams.append(stream)
        return ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=self._handles[node],
                SamplingInterval=self._sample_seconds * 1000,
                QueueSize=QUEUE_SIZE,
                DiscardOldest=True,
            ),
        )
