"""Live and replay data mixed, with rewards that are coin flips, fractions, and repeats."""

from tests.contract.case import Case, Change, Scaling

ARMS = ["momentum", "carry", "value"]  # not sorted: a draw follows the config's order


def _data(rng):
    data, sticky = [], 1.0
    for row in range(400):
        sticky = sticky if rng.random() < 0.8 else float(rng.random() < 0.5)
        rate = 0.9 if row < 200 else 0.1
        rewards = {"momentum": float(rng.random() < rate), "carry": rng.beta(6, 4), "value": sticky}
        arm = ARMS[rng.integers(len(ARMS))]
        forms = [
            {"arm": arm, "reward": rewards[arm]},
            {"rewards": rewards},
            {"rewards": rewards, "draw": rng.random()},
        ]
        data.append(forms[rng.integers(len(forms))])
    return data


_BAD = [
    ({"arm": "macro", "reward": 1.0}, "macro"),
    ({"arm": "carry", "reward": 1.5}, "reward"),
    ({"arm": "carry", "reward": -0.1}, "reward"),
    ({"arm": "carry"}, "reward"),
    ({"rewards": {"momentum": 1.0, "carry": 0.0}}, "value"),
    ({"rewards": {"momentum": 1.0, "carry": 2.0, "value": 0.0}}, "carry"),
    ({"rewards": dict.fromkeys([*ARMS, "macro"], 0.5)}, "macro"),
    ({"rewards": dict.fromkeys(ARMS, 0.5), "draw": 1.5}, "draw"),
]


def _with_trend(datum):
    return datum | {"rewards": datum["rewards"] | {"trend": 0.5}} if "rewards" in datum else datum


# Later data still name the old arms, as rounds in flight do.
_CHANGES = [
    Change({"arms": ["value", "trend", "momentum"]}, _with_trend),
    Change({"rename": {"carry": "yield"}}),
]
_REFUSED_CHANGES = [({"arms": []}, "arms"), ({"seed": 4}, "seed: it cannot change")]

CASES = [
    Case(
        name=f"bandit-{method}",
        config={"kind": "bandit", "arms": ARMS, "method": method, "seed": 3},
        data=_data,
        bad=_BAD,
        question={"draw": 0.6},
        changes=_CHANGES,
        refused_changes=_REFUSED_CHANGES,
    )
    for method in ("adaptive", "penalised", "paper")
]


def _in_units(data, k):
    """As P&L, in a currency worth 1 / k."""

    def scaled(datum):
        if "reward" in datum:
            return datum | {"reward": k * (datum["reward"] - 0.4)}
        return datum | {"rewards": {arm: k * (reward - 0.4) for arm, reward in datum["rewards"].items()}}

    return [scaled(datum) for datum in data]


CASES.append(
    Case(
        name="bandit-learn",
        config={"kind": "bandit", "arms": ARMS, "reward_range": "learn"},
        data=lambda rng: _in_units(_data(rng), 5000),
        bad=[({"rewards": {"momentum": 1e4, "carry": -3.0}}, "value")],
        scalings=[
            Scaling(
                "units leave the probabilities alone",
                lambda config, data, k: (config, _in_units(data, k)),
                lambda estimate: list(estimate["probabilities"].values()),
                0,
            )
        ],
        question={"draw": 0.6, "exclude": ["value"]},
        changes=_CHANGES,
        refused_changes=[({"reward_range": [0, 1]}, "reward_range: it cannot change")],
    )
)
