"""Prometheus metrics. Counts are summed over workers; states are read when scraped, so none goes stale."""

import functools
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily

from simselect_core.grids.axes import Positions
from simselect_core.model.summaries import plain_gain
from simselect_service.models.served import Served
from simselect_service.models.store import Store

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_ANY_SETTING = "any"  # the one decision that a large grid is counted under; its parameters are counted apart
# Round steps from one selection to a large batch, closest together where single selections fall.
_LATENCY_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5)


class Metrics:
    """The service's counters. `outside(model)` gives the one for that model."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._registry = CollectorRegistry()
        if SHARED_FOLDER in os.environ:
            multiprocess.MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        self._registry.register(self)
        registry = None if SHARED_FOLDER in os.environ else self._registry

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"simselect_{name}", meaning, labels, registry=registry)

        latency = Histogram(
            "simselect_request_seconds", "Time to answer.", ["route"], buckets=_LATENCY_BUCKETS, registry=registry
        )
        requests = counter("requests", "Requests answered.", "route", "status")
        decisions = counter("decisions", "Rows given each decision.", "model", "decision")
        bands = counter(
            "parameters", "Rows given each value of a large grid's parameter.", "model", "parameter", "value"
        )
        outside = counter("out_of_distribution", "Rows outside the distribution.", "model")
        # `labels` takes longer than the count itself, so each labelled series is looked up once.
        self._latency = functools.cache(latency.labels)
        self._requests = functools.cache(requests.labels)
        self._decisions = functools.cache(decisions.labels)
        self._bands = functools.cache(bands.labels)
        self.outside = functools.cache(outside.labels)
        self.load_failures = counter("model_load_failures", "Times that a worker could not load a model file.")
        self.log_failures = counter("decision_log_failures", "Writes to the decision log that failed.")

    def count_request(self, route: str, status: int, seconds: float) -> None:
        """Record one finished request, under its route's template."""
        self._requests(route, status).inc()
        self._latency(route).observe(seconds)

    def count_choice(self, served: Served, label: str) -> None:
        """Record one row's decision."""
        if served.bands is None:
            self._decisions(served.name, label).inc()
            return
        self._decisions(served.name, _ANY_SETTING).inc()
        for parameter, band in served.bands.of_label(label):
            self._bands(served.name, parameter, band).inc()

    def count_choices(self, served: Served, chosen: Positions) -> None:
        """Record many rows' decisions, given by their positions."""
        if served.bands is None:
            for position, count in zip(*np.unique(chosen, return_counts=True)):
                self._decisions(served.name, served.model.labels[position]).inc(int(count))
            return
        self._decisions(served.name, _ANY_SETTING).inc(len(chosen))
        for parameter, band, count in served.bands.counts(chosen):
            self._bands(served.name, parameter, band).inc(count)

    def text(self) -> bytes:
        """Every metric, in Prometheus's text format."""
        for name in self._store.models:
            self.outside(name)  # a series that starts at zero has a rate from its first count
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Any]:
        """The gauges as they stand now. The registry calls this at each scrape."""

        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"simselect_{name}", meaning, labels=labels)

        info = gauge("model_info", "The version being served.", "model", "version", "certificate")
        bound = gauge("gap_bound", "The certificate's bound.", "model")
        nearby = gauge("nearby_bound", "The certificate's bound against nearby settings alone.", "model")
        gain = gauge("gain_bound", "The certificate's lower bound on the mean gain over its baseline.", "model")
        certified = gauge("limits_certified", "1 if the limits are certified; 0 if feasible is an estimate.", "model")
        low = gauge("limits_kept_low", "A lower bound on the share of feasible answers that meet the limits.", "model")
        high = gauge("limits_kept_high", "An upper bound on that share.", "model")
        rarest = gauge("rarest_event", "The probability of the rarest event that the promise allows for.", "model")
        score = gauge("drift_score", "Recent rows against the training distribution; over 1 is drift.", "model")
        detected = gauge("drift_detected", "1 while recent rows differ from the training distribution.", "model")
        failed = gauge("model_load_failed", "1 for a model file that cannot be loaded as it now stands.", "file")
        for name, served in self._store.models.items():
            certificate = served.model.certificate
            drift = served.window.read()
            info.add_metric([name, served.model.version, certificate.kind], 1)
            if certificate.gap_bound is not None:
                bound.add_metric([name], certificate.gap_bound)
            if certificate.nearby_bound is not None:
                nearby.add_metric([name], certificate.nearby_bound)
            if (stated_gain := plain_gain(certificate)) is not None:
                gain.add_metric([name], stated_gain.lower_bound)
            if served.model.limits_certified is not None:
                certified.add_metric([name], served.model.limits_certified)
            if certificate.limits_kept is not None:
                low.add_metric([name], certificate.limits_kept.low)
                high.add_metric([name], certificate.limits_kept.high)
            if certificate.rarest_event is not None:
                rarest.add_metric([name], certificate.rarest_event)
            score.add_metric([name], drift.score or 0)
            detected.add_metric([name], drift.detected)
        for path in self._store.faults:
            failed.add_metric([path.name], 1)
        yield from (info, bound, nearby, gain, certified, low, high, rarest, score, detected, failed)
