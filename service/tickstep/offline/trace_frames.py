"""A replay's trace as a pandas or polars frame."""

import importlib
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

from tickstep_client.dataframes import time_labels

Library = Literal["pandas", "polars"]


class Labels(NamedTuple):
    """What the caller's rows were called, so that the trace lines up with them."""

    library: Library | None = None
    pandas_index: Any = None
    times: Mapping[str, Any] = {}  # the column that held them, by its name


def labels_of(data: Any) -> Labels:
    first = next(iter(data.values()), None) if isinstance(data, Mapping) else data
    if hasattr(getattr(first, "index", None), "nlevels"):
        return Labels("pandas", first.index, time_labels(data))  # type: ignore[union-attr]
    return Labels("polars" if hasattr(first, "null_count") else None, None, time_labels(data))


def trace_frame(trace: Mapping[str, Any], labels: Labels, library: Library | None) -> Any:
    library = library or labels.library or ("pandas" if find_spec("pandas") else "polars")
    if library not in ("pandas", "polars"):
        raise ValueError(f'expected "pandas" or "polars", got {library!r}')
    is_own = labels.library in (library, None)
    columns = {name: times if is_own else times.to_numpy() for name, times in labels.times.items()}
    for name, column in trace.items():
        is_per_name = isinstance(column, dict)
        columns |= {f"{name}.{key}": part for key, part in column.items()} if is_per_name else {name: column}
    frame = importlib.import_module(library).DataFrame
    return (
        frame(columns, index=labels.pandas_index) if library == "pandas" else frame(columns, nan_to_null=True)
    )
