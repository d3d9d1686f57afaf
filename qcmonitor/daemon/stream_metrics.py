"""The series for single streams, read from the engine at scrape time. They need no store."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric

from qcmonitor.config.daemon import MetricsConfig
from qcmonitor.config.root import matches
from qcmonitor.daemon.listing import STATUSES, Listing, Places
from qcmonitor.daemon.table import SECOND
from qcmonitor.daemon.watch import Watch

SERIES_PER_STREAM = 4
# A stream's rules take far longer to read than its row, and ingest waits meanwhile.
MOST_STREAMS_WITH_RULES = 200


@dataclass(frozen=True)
class StreamMetrics:
    """A collector over a copy of the state: take it where the watch lives, collect it anywhere."""

    listing: Listing
    exported: Places
    rules: list[tuple[str, str, float, float]]

    @classmethod
    def take(cls, watch: Watch, config: MetricsConfig) -> "StreamMetrics":
        listing = Listing.of(watch)
        # The oldest streams get the series, so that the choice holds from scrape to scrape.
        by_age = np.argsort(listing.first_seen, kind="stable")
        detailed, rules = _rules(watch, listing, by_age, config)
        room = (config.max_stream_series - 2 * len(rules)) // SERIES_PER_STREAM
        chosen = listing.having("alarm", "silent")
        chosen[detailed] = True
        chosen[by_age[~np.isin(by_age, detailed)][: room - len(detailed)]] = True
        return cls(listing, np.flatnonzero(chosen), rules)

    def collect(self) -> Iterator[Metric]:
        listing, places = self.listing, self.exported
        streams = _family("streams", "Streams in each status.", "status")
        for status, count in listing.counts().items():
            streams.add_metric([status], count)
        hidden = _family("unexported_streams", "Streams without series, because of the cap.")
        hidden.add_metric([], len(listing.names) - len(places))
        yield from (streams, hidden)
        names = [listing.names[at] for at in places.tolist()]
        statuses = _family("stream_status", "1, with the status as a label.", "stream", "status")
        for name, code in zip(names, listing.status[places].tolist(), strict=True):
            statuses.add_metric([name, STATUSES[code]], 1)
        yield statuses
        for metric, text, column in (
            ("last_value", "The latest reading.", listing.last_value),
            ("last_seen_timestamp_seconds", "When it arrived.", listing.last_seen / SECOND),
            ("score", "The nearest rule's statistic over its threshold.", listing.score),
        ):
            family = _family(f"stream_{metric}", text, "stream")
            for name, value in zip(names, column[places].tolist(), strict=True):
                family.add_metric([name], value)
            yield family
        yield from self._rule_families()

    def _rule_families(self) -> Iterator[Metric]:
        statistics = _family("rule_statistic", "A rule's statistic.", "stream", "rule")
        thresholds = _family("rule_threshold", "Where the rule fires.", "stream", "rule")
        for stream, rule, statistic, threshold in self.rules:
            statistics.add_metric([stream, rule], statistic)
            thresholds.add_metric([stream, rule], threshold)
        yield from (statistics, thresholds)


def _rules(
    watch: Watch, listing: Listing, by_age: Places, config: MetricsConfig
) -> tuple[list[int], list[tuple[str, str, float, float]]]:
    detailed: list[int] = []
    rules: list[tuple[str, str, float, float]] = []
    for at in by_age.tolist() if config.rule_statistics else ():
        name = listing.names[at]
        if any(matches(pattern, name) for pattern in config.rule_statistics):
            own = [(name, r.name, r.statistic, r.threshold) for r in watch.fleet.report(name).rules]
            series = 2 * (len(rules) + len(own)) + SERIES_PER_STREAM * (len(detailed) + 1)
            if series > config.max_stream_series or len(detailed) == MOST_STREAMS_WITH_RULES:
                break
            detailed.append(at)
            rules += own
    return detailed, rules


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"qcmonitor_{name}", text, labels=labels)
