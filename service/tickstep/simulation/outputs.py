"""Where simulated data go: into a CSV file, or to an estimator of a service."""

from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

from tickstep.simulation.forms import Columns, TakeData
from tickstep.simulation.laws import Floats
from tickstep.simulation.pace import batch_sizes
from tickstep_client import Client
from tickstep_client.dataframes import followed_symbols

# These bound memory, and keep a post well inside the service's limits.
_VALUES_PER_BATCH = 50_000
_DRAWS_PER_BATCH = 2_000_000


def write_csv(
    file: BinaryIO, take: TakeData, total: float, rate: float | None = None, series: int = 1
) -> None:
    """`total` steps, which may be infinite, at `rate` a second. `series` is how many the source draws."""
    import polars

    file.write(",".join(_flat(take(0))).encode() + b"\n")
    for size in batch_sizes(total, _VALUES_PER_BATCH // series, rate):
        file.write(polars.DataFrame(_flat(take(size))).write_csv(include_header=False).encode())
        file.flush()


def write_closes(file: BinaryIO, dates: Sequence[str], symbols: Sequence[str], closes: Floats) -> None:
    """A row per date, and a column per symbol."""
    import polars

    file.write(
        polars.DataFrame({"date": dates} | dict(zip(symbols, closes.T, strict=True))).write_csv().encode()
    )


def post_steps(
    client: Client,
    name: str,
    config: Mapping[str, Any],
    take: TakeData,
    total: float,
    rate: float | None = None,
) -> None:
    """`config` is the estimator's, as its document shows it."""
    width = max(len(_flat(take(0))), len(followed_symbols(config)))
    largest = min(_VALUES_PER_BATCH // width, _DRAWS_PER_BATCH // config.get("draws_per_quote", 1))
    for size in batch_sizes(total, max(largest, 1), rate):
        client.post(name, take(size))


def _flat(data: Columns) -> Columns:
    """`available["A"]` becomes the column `available.A`."""
    flat: Columns = {}
    for field, column in data.items():
        is_per_name = isinstance(column, dict)
        flat |= {f"{field}.{name}": part for name, part in column.items()} if is_per_name else {field: column}
    return flat
