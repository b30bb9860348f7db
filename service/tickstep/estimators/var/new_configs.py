"""The config that a trade, a rename or a patch leads to, or why there is none."""

from collections.abc import Mapping
from typing import Any

from tickstep.estimators.var.config import Instrument, VarConfig
from tickstep.problems import Invalid, quoted
from tickstep.validation import listed, validated


def joined_by(
    config: VarConfig, positions: Mapping[str, float], instruments: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The config that a trade needs, or None if this one will do. A symbol joins with quantity 0."""
    held = config.positions or {}
    for symbol, given in instruments.items():
        if symbol in held and validated(Instrument, given) != config.instrument(symbol):
            raise Invalid(
                f"instruments: the book already has {quoted(symbol)} on other terms. Change its config "
                "with PATCH."
            )
        if symbol not in held and symbol not in positions:
            raise Invalid(f"instruments: {quoted(symbol)} is not among this trade's positions")
    if not (new := sorted(positions.keys() - held.keys())):
        return None
    if config.horizon is None:
        raise Invalid(
            f"positions: {quoted(new[0])} would be a second symbol, and several positions need a "
            'horizon. Create the book with one, such as "horizon": "1d".'
        )
    dumped = config.model_dump(mode="json", exclude_none=True)
    added = {symbol: instruments[symbol] for symbol in new if symbol in instruments}
    return dumped | {
        "positions": held | dict.fromkeys(new, 0.0),
        "instruments": dumped.get("instruments", {}) | added,
    }


def renamed(config: dict[str, Any], renames: Mapping[str, str]) -> dict[str, Any]:
    followed = validated(VarConfig, config).followed()
    if unknown := renames.keys() - set(followed):
        raise Invalid(
            f"rename: unknown name {quoted(min(unknown))}; the tracker follows {listed(followed) or 'none'}"
        )
    names = [renames.get(symbol, symbol) for symbol in followed]
    if len(set(names)) < len(names):
        taken = next(name for name in names if names.count(name) > 1)
        raise Invalid(f"rename: the book would have {quoted(taken)} twice. Drop the other one first.")

    def with_new(entry: dict[str, Any], field: str) -> dict[str, Any]:
        return entry | {field: renames.get(entry[field], entry[field])} if field in entry else entry

    config = with_new(dict(config), "symbol")
    for field in config.keys() & {"positions", "instruments"}:
        config[field] = {renames.get(symbol, symbol): value for symbol, value in config[field].items()}
    for field, inner in (("instruments", "like"), ("fx", "symbol")):
        if field in config:
            config[field] = {key: with_new(entry, inner) for key, entry in config[field].items()}
    return config


def check_change(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    if "currency" in old and new.get("currency") != old["currency"]:
        raise Invalid(
            "currency: it cannot change once it is set, since all that was learnt is in that currency"
        )
    was, now = old.get("positions", {}), new.get("positions", {})
    if not isinstance(now, dict) or not isinstance(new.get("instruments", {}), dict):
        return new  # for validation to refuse
    if changed := [symbol for symbol, quantity in now.items() if was.get(symbol) != quantity]:
        raise Invalid(
            f"positions: a patch may only drop a symbol, with null. To hold {quoted(changed[0])}, post a "
            'trade to /data: {"positions": {symbol: quantity}}.'
        )
    if was and not now:
        raise Invalid("positions: a book keeps at least one symbol")
    dropped = was.keys() - now.keys()
    if dropped and "instruments" in new:
        return new | {
            "instruments": {key: each for key, each in new["instruments"].items() if key not in dropped}
        }
    return new
