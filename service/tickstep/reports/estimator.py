"""An estimator's report: one page with no script and no link, to keep, send or print."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from importlib import resources
from typing import Any

from tickstep.reports.drawings import bar, losses_chart
from tickstep.reports.markup import Content, Markup, element, table
from tickstep.reports.wording import NONE, Wording, amount, counted, exact, number, written

Json = Mapping[str, Any]

CHARTED_ROWS = 250
"""Of history: as many as the traffic light rests on."""

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def report_page(document: Json, explanation: Json | None, history: Json, now: datetime) -> str:
    """`explanation` is a book's, and `history` its newest rows in columns."""
    name = document["name"]
    if document["kind"] == "var":
        title, body = f"Risk report: {name}", _tracker(document, explanation, history, now)
    else:
        title, body = f"Report: {name}", _other_kind(document, now)
    style = Markup(resources.files("tickstep.reports").joinpath("estimator.css").read_text(encoding="utf-8"))
    simulated = element("span.tag", "simulated") if name.startswith("simulated-") else None
    head = element("head", _HEAD, element("title", title), element("style", style))
    main = element("main", element("h1", title, simulated), body)
    return f"<!doctype html>\n{element('html', head, element('body', main), lang='en')}\n"


def _section(title: str, *content: Content) -> Markup:
    return element("section", element("h2", title), content)


def _made(document: Json, now: datetime) -> str:
    return f"Made by Tickstep at {now.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC, at step {document['step']:,}."


def _other_kind(document: Json, now: datetime) -> Iterator[Content]:
    as_of = datetime.fromisoformat(document["updated_at"])
    yield element(
        "p.as-of", element("strong", f"As of {as_of:%Y-%m-%d %H:%M:%S} UTC."), " ", _made(document, now)
    )
    yield _alerts(document, lambda alert: alert["detail"])
    for title, fields in (("Estimate", document["estimate"]), ("Config", document["config"])):
        rows = list(_leaves(fields or {}))
        yield _section(title, table(("Field", "Value"), rows) if rows else element("p", "None yet."))


def _leaves(fields: Json, prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name} / ")
        elif value is not None:
            items = value if isinstance(value, list) else [value]
            yield (
                prefix + name,
                ", ".join(number(each) if type(each) is float else str(each) for each in items),
            )


def _tracker(document: Json, explanation: Json | None, history: Json, now: datetime) -> Iterator[Content]:
    config, estimate = document["config"], document["estimate"]
    if estimate and explanation and explanation["var"] is not None:
        # Ticks may have come between the two, and the headline has to be the sum of the contributions.
        estimate = estimate | {field: explanation[field] for field in ("var", "cvar")}
    words = Wording(config, estimate and estimate["var"])
    newest = (explanation or {}).get("as_of") or next(
        (time for column in ("as_of", "time") for time in history[column][-1:] if time), None
    )
    as_of = f"As of {words.time(newest or document['updated_at'])}." if document["step"] else "No data yet."
    yield element("p.as-of", element("strong", as_of), " ", _made(document, now))
    if estimate:
        yield element("dl", _figures(config, estimate, words))
    else:
        yield element("p", "There is no estimate yet. It takes a price for every position, and some losses.")

    def detail(alert: Json) -> str:
        since = f" Since {words.time(alert['since'])}." if alert["since"] else ""
        if alert["code"] != "over_limit":
            return f"{alert['detail']}{since}"
        risk, limit = (words.in_currency(words.loss(value)) for value in (estimate["var"], config["limit"]))
        return f"VaR is {risk}, above the limit of {limit}. Reduce the risk, or change the limit.{since}"

    yield _alerts(document, detail)
    if estimate:
        verdicts = words.backtest(estimate["backtest"])
        backtest = _section(
            "Backtest",
            (element("p", element("strong", verdict), " ", reason) for verdict, reason in verdicts),
            losses_chart(history, words),
        )
        worst = _worst(explanation["worst"], words) if explanation and explanation["worst"] else None
        yield element("div.pair", backtest, worst) if worst else backtest
    if explanation:
        yield _positions(config, explanation, words)


def _figures(config: Json, estimate: Json, words: Wording) -> Iterator[Markup]:
    def figure(label: str, value: str, note: str, look: str = "plain") -> Markup:
        return element("div", element("dt", label), element(f"dd.{look}", value), element("dd.note", note))

    def money(value: float) -> str:
        return words.in_currency(words.loss(value))

    yield figure(
        words.risk_name("VaR"), money(estimate["var"]), f"exceeded in {words.tail()} of {words.period}s"
    )
    yield figure(words.risk_name("CVaR"), money(estimate["cvar"]), f"mean of the worst {words.tail()}")
    if estimate["overnight_var"] is not None:
        yield figure("Overnight VaR", money(estimate["overnight_var"]), "across the day's pause")
    if limit := config.get("limit"):
        used = estimate["var"] / limit
        side, look = ("over", "red") if used > 1 else ("within", "plain")
        yield figure("Limit used", written(used, ",.1%"), f"{side} {money(limit)}", look)
    else:
        yield figure("Limit used", NONE, "no limit is set")
    if (loss := estimate["open_loss"]) is not None:
        note = "lost so far" if loss > 0 else "made so far"
        yield figure(f"P&L of the open {words.period}", "+" * (loss < 0) + money(-loss), note)
    if (tested := estimate["backtest"])["count"]:
        breaches, light = counted(tested["recent_breaches"], "breach", "breaches"), tested["traffic_light"]
        yield figure(
            "Traffic light", light.title(), f"{breaches} in {words.periods(tested['recent_count'])}", light
        )


def _alerts(document: Json, detail: Callable[[Json], str]) -> Markup:
    texts = [*map(detail, document["alerts"]), *document.get("warnings", ())]
    if more := document.get("more_alerts"):
        texts.append(f"And {more:,} more.")
    return _section(
        "Alerts", element("ul", (element("li", text) for text in texts)) if texts else element("p", "None.")
    )


def _worst(worst: list[Json], words: Wording) -> Markup:
    rows = [(words.period_name(period["as_of"]), words.loss(period["loss"])) for period in worst]
    note = element("p.note", "What today's positions would have lost then.")
    return _section(f"Worst {words.period}s", table(("When", words.headed("Loss")), rows), note)


def by_risk(explanation: Json) -> list[tuple[str, Json]]:
    """A book's positions, from the one that adds most to VaR to the best hedge."""
    return sorted(explanation["positions"].items(), key=lambda entry: -(entry[1]["var"] or 0))


def _positions(config: Json, explanation: Json, words: Wording) -> Markup:
    held, risk, gross = by_risk(explanation), explanation["var"], explanation["gross"]
    parts = [position["var"] or 0 for _, position in held]
    low, high = min(0, *parts), max(0, *parts)

    def price(symbol: str, value: float | None) -> str:
        currency = (config.get("instruments") or {}).get(symbol, {}).get("currency")
        return "no price" if value is None else f"{exact(value)} {currency or ''}".rstrip()

    def amounts(of: Json) -> list[str]:
        share = written(of["var"] / risk if risk else None, ",.1%")
        return [amount(of["value"], gross), words.loss(of["cvar"]), words.loss(of["var"]), share]

    rows: list[list[Content]] = [
        [symbol, exact(each["quantity"]), price(symbol, each["price"]), *amounts(each), bar(part, low, high)]
        for (symbol, each), part in zip(held, parts, strict=True)
    ]
    rows.append(["The book", "", "", *amounts(explanation), ""])
    head = ("Symbol", "Quantity", "Price", *map(words.headed, ("Value", "CVaR", "VaR")), "Share", "")
    note = (
        f"{counted(len(held), 'position', 'positions')}, with a gross value of "
        f"{words.in_currency(amount(gross, gross))}. Contributions sum to the book's, "
        "and a hedge's are negative."
    )
    return element(
        "div.positions", _section("Positions and contributions", element("p.note", note), table(head, rows))
    )
