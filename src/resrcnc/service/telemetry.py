"""The service's Prometheus metrics, and its log of one JSON object per line."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

REASONS = ("late", "error", "inadmissible", "admission")
QUIET_SECONDS = 10.0
"""A warning of one kind is logged at most once in this time. The metrics count them all."""
_SECONDS = (0.00025, 0.0005, 0.001, 0.002, 0.004, 0.007, 0.01, 0.014, 0.025, 0.05, 0.1, 0.25, 1, 5)
_LOGGER = logging.getLogger("resrcnc.service")


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Log an event, with fields that become keys of its JSON line."""
    _LOGGER.log(level, event, extra={"fields": fields})


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class Telemetry:
    def __init__(self, silent: bool = False) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"resrcnc_{name}", meaning, labels, registry=registry)

        self.steps = counter("steps", "Steps answered, not counting retries.")
        self.reports = counter("reports", "Reports answered, not counting retries.")
        self.retries = counter("retries", "Repeated requests, given their earlier answer.")
        self.skipped = counter("skipped_slots", "Slots that no request covered.")
        self.fallbacks = counter("fallbacks", "Answers given by a fallback.", "reason")
        self.refusals = counter("refusals", "Requests refused.", "status")
        self.unmodelled = counter("stray_packets", "Packets that the controller has no queue for.")
        self.unplanned = counter("unplanned_packets", "Arrivals that match no stream.")
        self.snapshots = counter("snapshots", "Attempts to save a snapshot.", "outcome")
        self.slot = Gauge("resrcnc_slot", "The last slot answered.", registry=registry)
        self.down = Gauge(
            "resrcnc_impaired_resources",
            "Directed links and processors below their full capacity.",
            registry=registry,
        )
        self.seconds = Histogram(
            "resrcnc_step_seconds", "Time to answer a step.", buckets=_SECONDS, registry=registry
        )
        for reason in REASONS:
            self.fallbacks.labels(reason)
        self._silent = silent
        self._next_warning: dict[tuple[str, str], float] = {}

    def note(self, event: str, **fields: object) -> None:
        """Log an ordinary event."""
        if not self._silent:
            log(event, logging.INFO, **fields)

    def warn(self, event: str, reason: str, **fields: object) -> None:
        """Log a warning, unless the same one was logged in the last `QUIET_SECONDS`."""
        now = time.monotonic()
        if not self._silent and now >= self._next_warning.get((event, reason), now):
            self._next_warning[event, reason] = now + QUIET_SECONDS
            log(event, logging.WARNING, reason=reason, **fields)

    def fell_back(self, reason: str, **fields: object) -> None:
        """Count an answer that came from a fallback, and log a warning."""
        self.fallbacks.labels(reason).inc()
        self.warn("fallback", reason, **fields)

    def watch(self, counters: Callable[[], dict[str, int]]) -> None:
        """Export a controller's counters among the metrics."""
        self.registry.register(_ControllerCounters(counters))


class _ControllerCounters(Collector):
    def __init__(self, counters: Callable[[], dict[str, int]]) -> None:
        self._counters = counters

    def collect(self) -> Iterator[CounterMetricFamily]:
        family = CounterMetricFamily(
            "resrcnc_controller_events", "The controller's own counters.", labels=["name"]
        )
        for name, count in self._counters().items():
            family.add_metric([name], count)
        yield family
