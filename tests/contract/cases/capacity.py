"""Skewed productivities, with some at zero and some below it."""

from tests.contract.case import Case, Scaling

_CONFIG = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}


def _data(rng):
    return [{"productivity": round(value, 2)} for value in (rng.gamma(0.9, 1.1, 400) - 0.02).tolist()]


_BAD = [({}, "productivity"), ({"productivity": None}, "productivity")]

_REFUSED = [({"cost": 0.6}, "cost: it cannot change")]

_UNITS = Scaling(
    name="productivity",
    apply=lambda config, data, k: (config, [row | {"productivity": row["productivity"] * k} for row in data]),
    read=lambda estimate: [estimate["capacity"], *estimate["interval"]],
    power=_CONFIG["alpha"] / (1 - _CONFIG["beta"]),
)

CASES = [
    Case("adaptive", _CONFIG, _data, _BAD, scalings=[_UNITS], refused_changes=_REFUSED),
    Case("paper", _CONFIG | {"method": "paper"}, _data, _BAD),
]
