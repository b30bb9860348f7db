"""What the service counts, for Prometheus. No label holds a user's text, so the series stay few."""

import functools
import os

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5)
_registry = CollectorRegistry()

_REQUESTS = Counter("tickstep_requests", "HTTP requests answered.", ["route", "status"], registry=_registry)
_FRAMES = Counter("tickstep_frames", "WebSocket frames answered.", ["status"], registry=_registry)
_DATA = Counter("tickstep_data", "Data taken in as steps.", ["kind"], registry=_registry)
DUPLICATES = Counter("tickstep_duplicates", "Requests repeated under a key.", registry=_registry)
CONFLICTS = Counter("tickstep_conflicts", "Commits redone after another process's.", registry=_registry)
COMMIT_SECONDS = Histogram(
    "tickstep_commit_seconds", "From taking a group to its answer.", buckets=_SECONDS, registry=_registry
)


# Cached, since finding a series by its labels costs more than counting.
@functools.cache
def request_counter(route: str, status: int) -> Counter:
    return _REQUESTS.labels(route, status)


@functools.cache
def frame_counter(status: int) -> Counter:
    return _FRAMES.labels(status)


@functools.cache
def data_counter(kind: str) -> Counter:
    return _DATA.labels(kind)


def count_commit(kind: str, steps: int, seconds: float) -> None:
    COMMIT_SECONDS.observe(seconds)
    data_counter(kind).inc(steps)


def exposition() -> bytes:
    """The sum over all workers, if there are several."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
