"""Quotes that move and repeat, first alone, then now and then with spots, then always with them."""

from tests.contract.case import Case, Scaling

_CONFIG = {
    "kind": "correlation",
    "spots": [100, 96],
    "volatilities": [0.35, 0.25],
    "rate": 0.1,
    "maturity": 1,
    "strike": 100,
}


def _data(rng):
    data, price = [], 26.0
    for row in range(240):
        price = price if rng.random() < 0.5 else rng.uniform(24, 28)
        has_spots = row >= 160 or (row >= 80 and rng.random() < 0.3)
        spots = {"spots": rng.normal(_CONFIG["spots"], 0.3).tolist()} if has_spots else {}
        data.append({"price": price} | spots)
    return data


_BAD = [
    ({"price": 40.0}, "attainable range"),
    ({"price": 5.0}, "attainable range"),
    ({"price": -1.0}, "attainable range"),
    ({"price": 26.0, "spots": [50.0, 50.0]}, "with spots 50 and 50"),
    ({"price": 26.0, "spots": [100.0]}, "spots"),
    ({"price": 26.0, "spots": [100.0, 96.0, 1.0]}, "spots"),
    ({"price": 26.0, "spots": [100.0, 0.0]}, "spots[1]"),
    ({"price": 26.0, "spots": [float("nan"), 96.0]}, "spots[0]"),
    ({"price": 26.0, "spots": [100.0, 1e31]}, "spots[1]"),
    ({"spots": [100.0, 96.0]}, "price"),
]


def _in_other_money(config, data, k):
    def scaled(fields):
        spots = {"spots": [spot * k for spot in fields["spots"]]} if "spots" in fields else {}
        return fields | spots | {name: fields[name] * k for name in ("price", "strike") if name in fields}

    return scaled(config), [scaled(datum) for datum in data]


_REFUSED = [({"strike": 90}, "strike: it cannot change")]

_UNITS = Scaling(
    "money", _in_other_money, lambda estimate: [estimate["correlation"], estimate["sensitivity"]], 0
)

CASES = [
    Case("adaptive", _CONFIG, _data, _BAD, scalings=[_UNITS], refused_changes=_REFUSED),
    Case("random", _CONFIG | {"draws": "random", "seed": 5, "draws_per_quote": 37}, _data, _BAD),
    Case("paper", _CONFIG | {"method": "paper"}, _data, _BAD),
]
