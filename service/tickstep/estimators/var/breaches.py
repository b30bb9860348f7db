"""The running backtest: each loss against the VaR that stood before it."""

import math
from typing import Any

import numpy as np

from tickstep.approximation.compiling import inlined, kernel, piece
from tickstep.estimators.var.methods.columns import CVAR, LOSS, VAR, Records
from tickstep.runtime.kind import Floats, Integers, State

# Basel's zones: the probability that a correct VaR has at most this many breaches in the window.
_WINDOW = 250
_YELLOW_FROM, _RED_FROM = 0.95, 0.9999
_LIGHTS = ("green", "yellow", "red")
_BITS_PER_WORD = 50  # so that a word survives any JSON reader

_BACKTEST = np.dtype(
    [
        ("count", "i8"),
        ("breaches", "i8"),
        ("repeats", "i8"),  # breaches straight after a breach
        ("first_breached", "i8"),
        ("last_breached", "i8"),
        ("recent_breaches", "i8"),
        ("pinball_sum", "f8"),
    ]
)
# Wang, Wang and Ziegel's e-backtest of CVaR. Its wealth is `wealth` × e^`log_rest`, which spares a logarithm
# per loss. The sums are of e − 1 and of its square.
_EVIDENCE = np.dtype([("wealth", "f8"), ("log_rest", "f8"), ("sum", "f8"), ("squares", "f8")])
# Stands for the infinite e of a breach where CVaR was not above VaR.
_LARGEST_E = 1e8
_FOLD_AT, _LARGEST_LOG = 1e100, 700.0

_Evidence = tuple[float, float, float, float]
Figures = tuple[int, int, float, float, float, int, int, float]


def start() -> State:
    return {
        "backtest": np.zeros(1, _BACKTEST),
        "breach_bits": np.zeros(_WINDOW // _BITS_PER_WORD, np.int64),  # a ring, one bit per loss
        "evidence": np.array([(1.0, 0.0, 0.0, 0.0)], _EVIDENCE),
    }


def report(level: float, tested: Figures) -> dict[str, Any]:
    count, breaches, kupiec_p, christoffersen_p, pinball, zone, recent_breaches, e_value = tested
    return {
        "count": count,
        "breaches": breaches,
        "expected": count * (1 - level),
        "kupiec_p": kupiec_p if count else None,
        "christoffersen_p": christoffersen_p if count else None,
        "pinball": pinball if count else None,
        "traffic_light": _LIGHTS[zone],
        "recent_breaches": recent_breaches,
        "recent_count": min(count, _WINDOW),
        "cvar_e_value": e_value,
    }


def score(level: float, trace: Floats) -> dict[str, Any]:
    """The backtest of any method's trace."""
    state = start()
    advance(level, state["backtest"], state["breach_bits"], state["evidence"], trace)
    return report(level, figures(level, state["backtest"], state["evidence"]))


def is_sound(state: State) -> bool:
    tally = state["backtest"][0]
    bits_set = sum(word.bit_count() for word in state["breach_bits"].tolist())
    is_counted = 0 <= tally["repeats"] <= tally["breaches"] <= tally["count"]
    return bool(is_counted and tally["recent_breaches"] == bits_set and state["evidence"][0]["wealth"] > 0)


@inlined
def _bet(level: float, evidence: _Evidence, excess: float, expected_excess: float) -> _Evidence:
    """Stakes what would have won most so far, up to half, on the excess beyond VaR being more than was
    said."""
    wealth, log_rest, total, squares = evidence
    if expected_excess > 0:
        gain = min(excess / expected_excess, _LARGEST_E) - 1 if excess > 0 else -1.0
    else:
        gain = _LARGEST_E if excess > 0 else 0.0
    if total > 0:
        wealth *= 1 + min(total / squares, 0.5) * gain
        if not 1 / _FOLD_AT < wealth < _FOLD_AT:
            log_rest, wealth = log_rest + math.log(wealth), 1.0
    if expected_excess <= 0:  # at its full size, one such e would keep every later stake near 0
        gain = min(gain, 1 / (1 - level))
    return wealth, log_rest, total + gain, squares + gain * gain


@kernel
def advance(level: float, backtest: Records, breach_bits: Integers, evidence: Records, trace: Floats) -> None:
    tally, kept = backtest[0], evidence[0]
    # What every loss changes is held in variables: a record's fields go through memory each time.
    count, pinball_sum, last_breached = tally["count"], tally["pinball_sum"], tally["last_breached"]
    bets = kept["wealth"], kept["log_rest"], kept["sum"], kept["squares"]
    word, bit = divmod(count % _WINDOW, _BITS_PER_WORD)
    for row in range(len(trace)):
        excess = trace[row, LOSS] - trace[row, VAR]
        if math.isnan(excess):
            continue
        bets = _bet(level, bets, excess, (1 - level) * (trace[row, CVAR] - trace[row, VAR]))
        breached = int(excess > 0)
        if count == 0:
            tally["first_breached"] = breached
        count += 1
        pinball_sum += max(level * excess, (level - 1) * excess)
        if breached:
            tally["breaches"] += 1
            tally["repeats"] += last_breached
        last_breached = breached
        if breached != (breach_bits[word] >> bit) & 1:
            breach_bits[word] ^= 1 << bit
            tally["recent_breaches"] += 1 if breached else -1
        bit += 1
        if bit == _BITS_PER_WORD:
            word, bit = (word + 1) % (_WINDOW // _BITS_PER_WORD), 0
    tally["count"], tally["pinball_sum"], tally["last_breached"] = count, pinball_sum, last_breached
    kept["wealth"], kept["log_rest"], kept["sum"], kept["squares"] = bets


@piece
def _best_log_likelihood(breaches: int, count: int) -> float:
    """Of independent breaches, at the rate observed."""
    if not 0 < breaches < count:
        return 0.0
    return breaches * math.log(breaches / count) + (count - breaches) * math.log1p(-breaches / count)


@piece
def _zone(level: float, breaches: int, count: int) -> int:
    # In a short window even no breach at all is likelier than 95%.
    if breaches == 0:
        return 0
    log_mass = count * math.log(level)
    log_odds = math.log1p(-level) - math.log(level)
    at_most = math.exp(log_mass)
    for fewer in range(min(breaches, count)):
        log_mass += log_odds + math.log((count - fewer) / (fewer + 1))
        at_most += math.exp(log_mass)
    return int(at_most >= _YELLOW_FROM) + int(at_most >= _RED_FROM)


@kernel
def figures(level: float, backtest: Records, evidence: Records) -> Figures:
    tally = backtest[0]
    count, breaches, repeats = tally["count"], tally["breaches"], tally["repeats"]
    claimed = breaches * math.log1p(-level) + (count - breaches) * math.log(level)
    coverage = max(2 * (_best_log_likelihood(breaches, count) - claimed), 0.0)

    # Among the count − 1 pairs of neighbours: those that start with a breach, and those that end with one.
    starting, ending = breaches - tally["last_breached"], breaches - tally["first_breached"]
    after_breach = _best_log_likelihood(repeats, starting)
    after_calm = _best_log_likelihood(ending - repeats, count - 1 - starting)
    independence = max(2 * (after_breach + after_calm - _best_log_likelihood(ending, count - 1)), 0.0)

    # The tails of χ² with one degree of freedom, and with two.
    kupiec_p = math.erfc(math.sqrt(coverage / 2))
    christoffersen_p = math.exp(-(coverage + independence) / 2)
    zone = _zone(level, tally["recent_breaches"], min(count, _WINDOW))
    pinball = tally["pinball_sum"] / max(count, 1)
    e_value = math.exp(min(evidence[0]["log_rest"] + math.log(evidence[0]["wealth"]), _LARGEST_LOG))
    return count, breaches, kupiec_p, christoffersen_p, pinball, zone, tally["recent_breaches"], e_value
