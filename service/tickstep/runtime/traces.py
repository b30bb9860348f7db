"""The rows that kernels write, as named columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tickstep.runtime.kind import Floats, TraceColumn


def trace_columns(layout: Sequence[TraceColumn], rows: Floats) -> dict[str, Any]:
    """Arrays with NaN for null, a dict of them for a number per name, and lists for labels."""
    columns: dict[str, Any] = {}
    by_column = iter(np.ascontiguousarray(rows.T))
    for name, names, is_label in layout:
        if names is None:
            columns[name] = next(by_column)
        elif is_label:
            columns[name] = [names[int(i)] if i >= 0 else None for i in next(by_column).tolist()]
        else:
            columns[name] = {key: next(by_column) for key in names}
    return columns
