"""Requests that several of the service's tests make."""

from prometheus_client.parser import text_string_to_metric_families

from tests.support import ROW


def metric(client, name, **labels):
    samples = [s for family in text_string_to_metric_families(client.get("/metrics").text) for s in family.samples]
    return sum(s.value for s in samples if s.name == f"simselect_{name}" and labels.items() <= s.labels.items())


def select(client, route="/select", **changes):
    """On a new connection, so that any worker may answer."""
    return client.post(route, json={"covariates": ROW | changes}, headers={"Connection": "close"})
