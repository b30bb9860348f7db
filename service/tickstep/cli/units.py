"""A document's numbers as text, each with its unit."""

from collections.abc import Callable, Mapping
from typing import Any

from tickstep.problems import safe

Config = Mapping[str, Any]

_LOSSES = ("var", "cvar", "var_interval", "cvar_interval", "overnight_var", "open_loss", "pinball", "limit")
_SECONDS = {"d": 86_400, "h": 3_600, "m": 60}


def with_units(values: Mapping[str, Any], config: Config) -> dict[str, Any]:
    """`values` is an estimate or a config. Each number comes first and bare, so that a script can read it."""
    writers = _writers(config)
    return {
        field: with_units(value, config) if field == "backtest" else _written(value, writers.get(field))
        for field, value in values.items()
    }


def measure_of(config: Config) -> str | None:
    """What a tracker's VaR is, such as `99% over 1d, in USD`."""
    if config["kind"] != "var":
        return None
    span = f"over {_duration(config['horizon'])}" if config.get("horizon") else "for the next loss"
    if config.get("positions"):
        unit = f"in {safe(config['currency'])}" if config.get("currency") else "in the prices' currency"
    else:
        unit = "as a part of the price" if config["input"] == "price" else "in the data's own unit"
    return f"{100 * config['level']:.10g}% {span}, {unit}"


def amount(value: float, currency: str | None = None, *, thousands: str = ",") -> str:
    text = f"{value + 0.0:{thousands}.2f}" if value == 0 or 1 <= abs(value) < 1e15 else f"{value:.4g}"
    return f"{text} {safe(currency)}" if currency else text


def _with_percent(fraction: float) -> str:
    return (
        f"{fraction:.6g} ({100 * fraction:.3g}%)" if abs(fraction) < 9 else f"{fraction:.6g} ({fraction:.0%})"
    )


def _in_seconds(seconds: float) -> str:
    return f"{seconds:.15g} s" + (f" ({_duration(seconds)})" if seconds % 60 == 0 else "")


def _duration(seconds: float) -> str:
    unit = next((unit for unit, size in _SECONDS.items() if seconds % size == 0), "s")
    return f"{seconds / _SECONDS.get(unit, 1):.15g}{unit}"


def _writers(config: Config) -> dict[str, Callable[[float], str]]:
    def money(value: float) -> str:
        return amount(value, config.get("currency"), thousands="")

    fields: dict[Callable[[float], str], tuple[str, ...]] = {}
    if config["kind"] == "allocator":
        fields = {_with_percent: ("shares", "fill_rates"), money: ("saving", "pool_savings")}
    elif config["kind"] == "bandit":
        fields = {_with_percent: ("probabilities",)}
    elif config["kind"] == "var":
        fields = {_with_percent: ("limit_used",), _in_seconds: ("horizon", "max_gap"), money: ()}
        if config["input"] == "price":
            fields[money if config.get("positions") else _with_percent] += _LOSSES
    return {field: write for write, names in fields.items() for field in names}


def _written(value: Any, write: Callable[[float], str] | None) -> Any:
    if write is None or value is None:
        return value
    if isinstance(value, dict):
        return {name: _written(each, write) for name, each in value.items()}
    return [_written(each, write) for each in value] if isinstance(value, list) else write(value)
