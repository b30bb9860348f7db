"""A tracker's numbers, times and backtest in words. The dashboard's scripts say the same on its page."""

from collections.abc import Mapping
from datetime import UTC, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

NONE = "–"
DAY = 86_400

_UNITS = ((DAY, "day"), (3_600, "hour"), (60, "minute"))
_SIGNIFICANT = 0.05
_SOME_EVIDENCE, _STRONG_EVIDENCE = 3, 10
_FEWEST_EXPECTED = 1  # breaches, for a lack of them to mean anything
_VERDICTS = {"green": "VaR has held.", "yellow": "VaR may be too low.", "red": "VaR has been too low."}


def written(value: float | None, form: str) -> str:
    return NONE if value is None else format(value, f"z{form}").replace("-", "−")


def number(value: float | None) -> str:
    """To four digits, or to the unit."""
    if value is None or value == 0 or 999.95 <= abs(value) < 1e13:
        return written(value, ",.0f")
    return written(value, "#.4g")


def amount(value: float | None, typical: float | None) -> str:
    """With the decimals that suit one of the size `typical`, so that a column lines up."""
    size = abs(typical or 0)
    return written(value, ",.0f" if size >= 1000 else ",.2f") if 1 <= size < 1e13 else number(value)


def exact(value: float | None) -> str:
    return written(value, ",.10g")


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


class Wording:
    """For one tracker."""

    def __init__(self, config: Mapping[str, Any], typical_loss: float | None) -> None:
        self._level, self._horizon = config["level"], config.get("horizon")
        self._is_fraction = config["input"] == "price" and not config.get("positions")
        self._typical_loss = typical_loss
        self._is_by_date = (self._horizon or 0) >= DAY and config["day_ends"] == "00:00"
        self.zone = ZoneInfo(config["timezone"])
        self.currency: str | None = config.get("currency")
        self.period = "step" if not self._horizon else "day" if self._horizon == DAY else "period"

    def loss(self, value: float | None) -> str:
        if not self._is_fraction or value is None:
            return amount(value, self._typical_loss)
        return f"{written(100 * value, '#.3g') if 0 < abs(value) < 0.9995 else number(100 * value)}%"

    def in_currency(self, text: str) -> str:
        return f"{text} {self.currency}" if self.currency and text != NONE else text

    def headed(self, title: str) -> str:
        return f"{title}, {self.currency}" if self.currency else title

    def risk_name(self, measure: str) -> str:
        """Such as "1-day 99% VaR"."""
        name = f"{exact(100 * self._level)}% {measure}"
        if not self._horizon:
            return name
        length, unit = next((each for each in _UNITS if self._horizon % each[0] == 0), (1, "second"))
        return f"{exact(self._horizon / length)}-{unit} {name}"

    def tail(self) -> str:
        return f"{exact(100 * (1 - self._level))}%"

    def periods(self, count: int) -> str:
        return counted(count, self.period, f"{self.period}s")

    def time(self, iso: str | None) -> str:
        """The service gives a date alone as its midnight in UTC. It is that day in any zone."""
        if iso is None:
            return NONE
        moment = datetime.fromisoformat(iso).astimezone(UTC)
        if moment.time() == time() and not 0 < (self._horizon or 0) < DAY:
            return f"{moment:%Y-%m-%d}"
        return f"{moment.astimezone(self.zone):%Y-%m-%d %H:%M:%S} {self.zone.key}"

    def period_name(self, iso: str | None) -> str:
        """Of the period whose last price was then."""
        return self.time(iso)[: 10 if self._is_by_date else 19]

    def backtest(self, tested: Mapping[str, Any]) -> list[tuple[str, str]]:
        """Verdicts, each with its reason."""
        if not tested["count"]:
            return [
                ("Nothing is tested yet.", "Each loss will be held against the VaR that stood before it.")
            ]
        is_early = tested["traffic_light"] == "green" and tested["expected"] < _FEWEST_EXPECTED
        recent = (
            f"The loss was above it in {tested['recent_breaches']:,} of the last "
            f"{self.periods(tested['recent_count'])}, "
            f"against {tested['recent_count'] * (1 - self._level):,.1f} expected."
        )
        whole = (
            f"{counted(tested['breaches'], 'breach', 'breaches')} in {self.periods(tested['count'])}, "
            f"against {tested['expected']:,.1f} expected. {_over_all(tested)}"
        )
        verdict = "It is too early to judge VaR." if is_early else _VERDICTS[tested["traffic_light"]]
        return [(verdict, recent), ("Since the start:", whole), _on_cvar(tested["cvar_e_value"])]


def _over_all(tested: Mapping[str, Any]) -> str:
    if tested["kupiec_p"] < _SIGNIFICANT:
        return f"That is too {'many' if tested['breaches'] > tested['expected'] else 'few'} to be chance."
    if tested["christoffersen_p"] < _SIGNIFICANT:
        return "The number fits, but they came in runs."
    return "That is within chance."


def _on_cvar(evidence: float) -> tuple[str, str]:
    if evidence >= _STRONG_EVIDENCE:
        return "CVaR has been too low.", "The evidence is strong."
    if evidence >= _SOME_EVIDENCE:
        return "CVaR may be too low.", "There is some evidence of it."
    return "No sign that CVaR is too low.", "The losses beyond VaR do not speak against it."
