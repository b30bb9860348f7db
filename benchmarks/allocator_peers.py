"""Other ways to split orders across pools. Each returns the saving of every order."""

import numpy as np

import tickstep
from tickstep.simulation.pools import Pools

_KAPLAN_MEIER_CELLS = 200


def saving_of(shares, pools, rebates):
    return np.minimum(shares * pools.volume[:, None], pools.available) @ rebates


def even_split(pools, rebates):
    return saving_of(np.full(len(rebates), 1 / len(rebates)), pools, rebates)


def best_fixed_split(pools, rebates, parts=1000):
    """In hindsight. The saving is concave in each share, so the best `parts` make the best split."""
    edges = np.linspace(0, 1, parts + 1)
    gains = np.array(
        [
            rebate * np.diff([np.minimum(edge * pools.volume, available).sum() for edge in edges])
            for rebate, available in zip(rebates, pools.available.T, strict=True)
        ]
    )
    owners = np.argsort(-gains.ravel(), kind="stable")[:parts] // parts
    return saving_of(np.bincount(owners, minlength=len(rebates)) / parts, pools, rebates)


def in_proportion_to_savings(pools, rebates):
    earned, savings = np.zeros(len(rebates)), []
    for volume, available in zip(*pools, strict=True):
        shares = earned / earned.sum() if earned.any() else np.full(len(rebates), 1 / len(rebates))
        order = rebates * np.minimum(shares * volume, available)
        earned += order
        savings.append(order.sum())
    return np.array(savings)


def kaplan_meier(pools, rebates):
    """Each pool's survival curve over a grid of quantities; an order takes the most valuable cells first."""
    count = len(rebates)
    edges = np.r_[0, np.geomspace(pools.volume.min() / 100, pools.volume.max(), _KAPLAN_MEIER_CELLS)]
    lengths, owners = np.tile(np.diff(edges), count), np.repeat(np.arange(count), _KAPLAN_MEIER_CELLS)
    passed, ended = np.zeros((2, count, _KAPLAN_MEIER_CELLS))
    savings = []
    for volume, available in zip(*pools, strict=True):
        # One imagined pass of every cell, or a single short fill would close a pool for good.
        survival = np.cumprod(1 - ended / (passed + ended + 1), axis=1)
        best_first = np.argsort(-(rebates[:, None] * survival).ravel(), kind="stable")
        taken = np.diff(np.minimum(np.cumsum(lengths[best_first]), volume), prepend=0)
        sent = np.bincount(owners[best_first], taken, count)
        filled = np.minimum(sent, available)[:, None]
        passed += edges[1:] <= filled
        ended += (filled < sent[:, None]) & (edges[:-1] <= filled) & (filled < edges[1:])
        savings.append(filled[:, 0] @ rebates)
    return np.array(savings)


def projected_recursion(pools, rebates):
    """The paper's step on full fills, freed of units and projected onto the simplex, with γ = 0.3/n^0.6."""
    shares, total_volume, savings = np.full(len(rebates), 1 / len(rebates)), 0.0, []
    for n, (volume, available) in enumerate(zip(*pools, strict=True), 1):
        savings.append(np.minimum(shares * volume, available) @ rebates)
        total_volume += volume
        rewards = rebates / rebates.max() * (shares * volume <= available)
        shares = shares + 0.3 / n**0.6 * volume / (total_volume / n) * rewards
        excesses = (np.cumsum(np.sort(shares)[::-1]) - 1) / np.arange(1, len(shares) + 1)
        shares = np.maximum(shares - excesses.max(), 0)
    return np.array(savings)


def names_for(rebates):
    return [f"pool{index:04}" for index in range(len(rebates))]


def config_for(rebates, **settings):
    return {
        "kind": "allocator",
        "rebates": dict(zip(names_for(rebates), rebates.tolist(), strict=True)),
    } | settings


def allocator(pools: Pools, rebates, **settings):
    """Tickstep itself."""
    return tickstep.replay(config_for(rebates, **settings), pools.columns(names_for(rebates))).trace["saving"]


def paper(pools, rebates, gain=1.0):
    return allocator(pools, rebates, method="paper", schedule={"gain": gain})


def best_gain(pools, rebates):
    return max(np.logspace(-6, 1, 29).tolist(), key=lambda gain: paper(pools, rebates, gain).sum())


def paper_with_best_gain(pools, rebates):
    return paper(pools, rebates, best_gain(pools, rebates))
