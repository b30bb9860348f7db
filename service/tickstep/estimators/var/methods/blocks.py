"""Sums over a growing sample, in a fixed number of blocks that double in length as it grows.

The spread between blocks measures the error of a mean even when the data are dependent (batch means).
The oldest block is left out of the total, so whatever went wrong at the start is in time forgotten.
"""

from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, piece
from tickstep.estimators.var.methods.columns import Records
from tickstep.runtime.kind import State

# More blocks leave out fewer losses; fewer blocks are longer, so they bear longer dependence.
BLOCKS = 64

_SUMS = [("count", "f8"), ("theta", "f8"), ("tail_losses", "f8"), ("excess", "f8")]
_BLOCK = np.dtype(_SUMS)
_TOTAL = np.dtype([*_SUMS, ("full_blocks", "i8"), ("doublings", "i8")])


def start() -> State:
    return {"total": np.zeros(1, _TOTAL), "blocks": np.zeros(BLOCKS, _BLOCK)}


def is_sound(state: State) -> bool:
    total = state["total"][0]
    return bool(0 <= total["full_blocks"] < BLOCKS and 0 <= total["doublings"] < 63)


@inlined
def add(sums: Any, count: float, theta: float, tail_losses: float, excess: float) -> None:
    sums["count"] += count
    sums["theta"] += theta
    sums["tail_losses"] += tail_losses
    sums["excess"] += excess


@piece
def clear(total: Any, blocks: Records) -> None:
    total["count"] = total["theta"] = total["tail_losses"] = total["excess"] = 0.0
    total["full_blocks"] = total["doublings"] = 0
    for block in blocks:
        block["count"] = block["theta"] = block["tail_losses"] = block["excess"] = 0.0


@piece
def merge_pairs(total: Any, blocks: Records) -> None:
    total["count"] = total["theta"] = total["tail_losses"] = total["excess"] = 0.0
    for index in range(BLOCKS):
        block = blocks[index]
        count, theta, tail_losses, excess = (
            block["count"],
            block["theta"],
            block["tail_losses"],
            block["excess"],
        )
        block["count"] = block["theta"] = block["tail_losses"] = block["excess"] = 0.0
        add(blocks[index // 2], count, theta, tail_losses, excess)
        if index // 2 > 0:
            add(total, count, theta, tail_losses, excess)
    total["full_blocks"] = BLOCKS // 2
    total["doublings"] += 1
