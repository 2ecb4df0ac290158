"""The service's Prometheus metrics."""

from collections.abc import Iterable, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    """The metrics of one process.

    All `event_types` start at zero: Prometheus sees no increase in a series that starts at 1.
    """

    def __init__(self, event_types: Iterable[str], alert_kinds: Iterable[str]) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"forehail_{name}", meaning, labels, registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"forehail_{name}", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, *labels: str) -> Histogram:
            return Histogram(
                f"forehail_{name}", meaning, labels, registry=registry, buckets=_SECONDS
            )

        self.ready = gauge("ready", "1 while this process is the writer and can commit.")
        self.vehicles = gauge("vehicles", "Active vehicles.")
        self.promises = gauge("promises", "Accepted bookings that have not been picked up.")
        self.at_risk = gauge("promises_at_risk", "Promises that no vehicle will keep on time.")
        self.waiting = gauge("riders_waiting", "Riders who have no vehicle yet.")
        self._alerts = gauge("alerts", "Alerts that wait for a person.", "kind")
        self._alert_kinds = tuple(alert_kinds)
        self.count_alerts(())
        self.webhook_lag = gauge("webhook_lag_events", "Events not yet delivered.", "webhook")
        self.events = counter("events", "Events committed.", "type")
        for event_type in event_types:
            self.events.labels(event_type)
        self.recoveries = counter(
            "recoveries", "Times that memory was loaded anew after a failure."
        )
        self.calls = counter("calls", "HTTP calls.", "route", "status")
        self.call_seconds = histogram("call_seconds", "The time to answer a call.", "route")
        self.commit_seconds = histogram("commit_seconds", "The time of a commit.")
        self.step_seconds = histogram("step_seconds", "The time of a step on the real clock.")

    def count_alerts(self, kinds: Sequence[str]) -> None:
        """Set the gauge of alerts, given the kind of each."""
        for kind in self._alert_kinds:
            self._alerts.labels(kind).set(kinds.count(kind))

    def clear_fleet(self) -> None:
        """Zero the fleet's gauges when another process takes over, and so reports them."""
        for gauge in (self.vehicles, self.promises, self.at_risk, self.waiting):
            gauge.set(0)
        self.count_alerts(())
