"""`tickstep explain`"""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from tickstep.cli.options import option
from tickstep.cli.pairs import fraction, number, pairs_of
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say_alerts, table_lines
from tickstep.cli.units import amount, measure_of
from tickstep.problems import safe

Answer = Mapping[str, Any]


def explain(
    name: Name,
    url: Url = None,
    trade: Annotated[
        list[str] | None,
        option(
            "--trade",
            "What if it held this quantity (the new total, not the change)? May be repeated.",
            metavar="SYMBOL=QUANTITY",
        ),
    ] = None,
    shock: Annotated[
        list[str] | None,
        option(
            "--shock",
            "What if this price moved so? '*=-5%' moves all the others. May be repeated.",
            metavar="SYMBOL=-10%",
        ),
    ] = None,
    as_json: Annotated[bool, option("--json", "Print it as JSON, with every digit.")] = False,
) -> None:
    """Print where a book's risk is, or what a trade or a move in prices would do. It changes nothing."""
    positions = pairs_of(trade, "--trade", "IBM=150", number)
    shocks = pairs_of(shock, "--shock", "IBM=-10%", fraction)
    with connected(url) as client:
        answer = client.explain(name, positions=positions or None, shocks=shocks or None)
        document = client.get(name)
        before = client.explain(name) if positions and not as_json else None
    if as_json:
        print(json.dumps(answer, indent=2))
    else:
        currency = document["config"].get("currency")
        print(f"{name}  step {answer['step']:,}  ({measure_of(document['config'])})")
        print(*_headline(answer, before, document["config"]), "", *_table(answer), sep="\n")
        print(f"\nThe gross value is {amount(answer['gross'], currency)}.", *_worst(answer), sep="\n")
    say_alerts(document)


def _headline(answer: Answer, before: Answer | None, config: Mapping[str, Any]) -> Iterator[str]:
    currency = config.get("currency")
    for symbol, held in answer["positions"].items() if before else ():
        if before and (was := before["positions"].get(symbol, held)["quantity"]) != held["quantity"]:
            yield f"If {safe(symbol)} went from {was:,.15g} to {held['quantity']:,.15g}:"
    if answer["var"] is None:
        yield "There is no VaR yet, since the book has taken too few losses."
    else:
        for field, label in (("var", "VaR"), ("cvar", "CVaR")):
            now = (
                f", against {amount(before[field], currency)} now"
                if before and before[field] is not None
                else ""
            )
            yield f"{label} {amount(answer[field], currency)}{now}"
        if limit := config.get("limit"):
            yield f"The VaR is {answer['var'] / limit:.1%} of the limit of {amount(limit, currency)}."
    if (loss := answer.get("shock_loss")) is not None:
        yield f"The shock would {'lose' if loss >= 0 else 'gain'} {amount(abs(loss), currency)}."


def _table(answer: Answer) -> Iterator[str]:
    """The largest part of the VaR comes first, and hedges last."""
    fields = {"value": "value", "var": "VaR", "cvar": "CVaR", "shock_loss": "shock loss"}
    fields = {field: label for field, label in fields.items() if answer.get(field) is not None}

    def money(of: Answer) -> list[str]:
        cells = ["" if of.get(field) is None else amount(of[field]) for field in fields]
        return cells + ([f"{(of['var'] or 0) / answer['var']:z.1%}"] if answer["var"] else [])

    rows = [
        [
            safe(symbol),
            f"{held['quantity']:,.15g}",
            "no price" if held["price"] is None else f"{held['price']:,.8g}",
            *money(held),
        ]
        for symbol, held in sorted(answer["positions"].items(), key=lambda item: -(item[1]["var"] or 0))
    ]
    header = ["symbol", "quantity", "price", *fields.values(), *(["of VaR"] if answer["var"] else [])]
    return table_lines(header, [*rows, ["total", "", "", *money(answer)]], range(1, len(header)))


def _worst(answer: Answer) -> Iterator[str]:
    if answer["worst"]:
        yield "\nThe periods in which these positions would have lost most:"
        rows = [
            [(each["as_of"] or "undated").removesuffix("T00:00:00.000Z"), amount(each["loss"])]
            for each in answer["worst"]
        ]
        yield from table_lines(["as of", "loss"], rows, [1])
