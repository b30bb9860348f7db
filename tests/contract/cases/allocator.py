from tests.contract.case import Case, Change, Scaling

REBATES = {"C": 0.04, "A": 0.0, "D": 0.06, "B": 0.02}
DEPTHS = {"A": 200, "B": 400, "C": 500, "D": 300}
QUANTITIES = ("sent", "filled", "available")


def orders(random):
    """Replayed and live orders, mixed, with pools left out, no answers and prices now and then."""
    data = []
    for _ in range(300):
        available = {
            pool: random.exponential(depth) for pool, depth in DEPTHS.items() if random.random() < 0.8
        }
        if random.random() < 0.6:
            datum = {"volume": random.lognormal(7, 0.7), "available": available}
        else:
            sent = {pool: 100.0 * int(random.integers(6)) for pool in DEPTHS if random.random() < 0.9}
            filled = {pool: min(sent[pool], available[pool]) for pool in sent if pool in available}
            datum = {"sent": sent, "filled": filled}
        if random.random() < 0.1:
            datum["filled" if "sent" in datum else "available"]["D"] = None
        if random.random() < 0.3:
            datum["price"] = random.uniform(40, 42)
        data.append(datum)
    return data


def times(quantities, k):
    return {pool: quantity and k * quantity for pool, quantity in quantities.items()}


def with_gain_over(config, k):
    """The paper's gain is per unit of volume × rebate, so it must change with the units."""
    if config.get("method") != "paper":
        return config
    return config | {"schedule": config["schedule"] | {"gain": config["schedule"]["gain"] / k}}


def scale_volumes(config, data, k):
    def scaled(datum):
        volume = {"volume": k * datum["volume"]} if "volume" in datum else {}
        return datum | volume | {field: times(datum[field], k) for field in QUANTITIES if field in datum}

    lot = {"lot": k * config["lot"]} if "lot" in config else {}
    sizes = (
        {"sizes": {pool: times(size, k) for pool, size in config["sizes"].items()}}
        if "sizes" in config
        else {}
    )
    return with_gain_over(config | lot | sizes, k), [scaled(datum) for datum in data]


def scale_rebates(config, data, k):
    return with_gain_over(config | {"rebates": times(config["rebates"], k)}, k), data


def shares(estimate):
    return [estimate["shares"][pool] for pool in REBATES]


def saving(estimate):
    return [estimate["saving"]]


SCALINGS = [
    Scaling("volumes leave shares alone", scale_volumes, shares, 0),
    Scaling("rebates leave shares alone", scale_rebates, shares, 0),
    Scaling("volumes scale the saving", scale_volumes, saving, 1),
    Scaling("rebates scale the saving", scale_rebates, saving, 1),
]

BAD = [
    ({"sent": {"A": 50, "B": 100}, "filled": {"B": 120}}, 'filled["B"] is 120, more than the 100 sent'),
    ({"sent": {"A": 50}, "filled": {"C": 10}}, 'filled["C"] is 10, but that pool was sent nothing'),
    ({"sent": {"Z": 50}, "filled": {}}, "Z"),
    ({"sent": {"A": -1}, "filled": {}}, "sent"),
    ({"sent": {"A": None}, "filled": {}}, "sent"),
    ({"sent": {"A": 50}, "filled": {"A": -1}}, "filled"),
    ({"volume": -900, "available": {"A": 50}}, "volume"),
    ({"volume": 900, "available": {"A": -50}}, "available"),
    ({"volume": 900, "available": {"A": 50}, "price": -1}, "price"),
]

# Later data still name the old pools, as orders in flight do.
CHANGES = [
    Change({"rename": {"A": "Z"}, "rebates": {"B": None, "C": 0.01, "E": 0.05}}),
    Change({"lot": 50, "sizes": {"C": {"min": 200}, "D": {"max": 400}}}),
]
REFUSED_CHANGES = [({"rebates": dict.fromkeys(REBATES)}, "rebates"), ({"rename": {"A": "B"}}, "rename")]

SETTINGS = {
    "adaptive": {},
    "adaptive-lots": {"lot": 100, "min_share": 0.05},
    "paper": {"method": "paper", "schedule": {"gain": 0.01}},
    "paper-lots": {"method": "paper", "schedule": {"gain": 0.01, "exponent": 0.8}, "lot": 100},
    "adaptive-sizes": {"sizes": {"B": {"min": 300}, "C": {"min": 150, "max": 600}, "D": {"max": 450}}},
}

CASES = [
    Case(
        name=f"allocator-{name}",
        config={"kind": "allocator", "rebates": REBATES} | settings,
        data=orders,
        bad=BAD,
        scalings=SCALINGS,
        question={"volume": 1250.5, "exclude": ["C"]},
        changes=[*CHANGES, Change({"min_share": 0.1})] if name == "adaptive" else CHANGES,
        refused_changes=REFUSED_CHANGES,
    )
    for name, settings in SETTINGS.items()
]
