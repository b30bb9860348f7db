"""`tickstep create`"""

from typing import Annotated, Any

import typer

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.holdings_input import account_of, read_quietly
from tickstep.cli.json_input import read_object
from tickstep.cli.options import option
from tickstep.cli.pairs import pairs_of
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say_warnings, summary
from tickstep.cli.units import amount, measure_of
from tickstep_client import Document, Refused

_EXAMPLE = """'{"kind": "var", "level": 0.99}'"""
_FOR_ANY_KIND = ("name", "config", "url")


def create(
    context: typer.Context,
    name: Name,
    config: Annotated[
        str | None,
        typer.Argument(
            help=f"JSON such as {_EXAMPLE}, a file of it, or - for stdin. With --positions it is optional, "
            "and adds to the book's config.",
            show_default=False,
        ),
    ] = None,
    url: Url = None,
    positions: Annotated[
        str | None, option("--positions", "Make a book of this file's holdings; - is stdin.", metavar="FILE")
    ] = None,
    currency: Annotated[str | None, option("--currency", "The book's.", show_default="the file's")] = None,
    fx: Annotated[
        list[str] | None,
        option("--fx", "Where a currency's rate ticks, if not as EURUSD.", metavar="CURRENCY=SYMBOL"),
    ] = None,
    horizon: Annotated[
        str | None, option("--horizon", "The time per loss, as 5m.", show_default="1d")
    ] = None,
    level: Annotated[float | None, option("--level", "Of the VaR.", show_default="0.99")] = None,
    limit: Annotated[float | None, option("--limit", "A VaR above this raises an alert.")] = None,
    timezone: Annotated[str | None, option("--timezone", "As America/New_York.", show_default="UTC")] = None,
    day_ends: Annotated[str | None, option("--day-ends", "Local HH:MM.", show_default="00:00")] = None,
    symbol_column: Annotated[str | None, option("--symbol-column", "The column of symbols.")] = None,
    quantity_column: Annotated[str | None, option("--quantity-column", "The column of quantities.")] = None,
    as_of: Annotated[str | None, option("--as-of", "Read only this date's rows, or all.")] = None,
    sheet: options.Sheet = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Create an estimator from a config, or a book from a file of holdings, unless it is there already."""
    if positions is None:
        _refuse_options_of_books(context)
        if config is None:
            context.fail(f"Give a CONFIG such as {_EXAMPLE}, or --positions FILE.")
        print(summary(_created(url, name, read_object(config, "config", _EXAMPLE))))
        return
    from tickstep.files.holdings import HoldingsAnswers, book_config, book_notes

    if positions == config == "-":
        raise CommandFailed("stdin can give the config or the positions, but not both")
    given = read_object(config, "config", _EXAMPLE) if config else {}
    flags = {"currency": currency and currency.upper(), "level": level, "limit": limit, "timezone": timezone}
    flags |= {"horizon": horizon and _seconds_or_text(horizon), "day_ends": day_ends}
    given |= {field: value for field, value in flags.items() if value is not None}
    rates = pairs_of(fx, "--fx", "EUR=EURUSD", str, is_name_plain=True)
    answers = HoldingsAnswers(symbol_column, quantity_column, as_of, sheet, decimal, encoding)
    holdings = read_quietly(positions, answers)
    print("\n".join(account_of(positions, holdings)), flush=True)
    own = given["currency"] if isinstance(given.get("currency"), str) else None
    book = book_config(holdings, own, {code.upper(): symbol for code, symbol in rates.items()})
    try:
        document = _created(url, name, _overlaid(book, given))
    except Refused as refusal:
        if refusal.status != 409:
            raise
        raise CommandFailed(
            f"{name} exists with other positions or settings, and was left as it is. Give another name, or "
            'keep what it has learnt and post a trade to it: {"positions": {symbol: quantity}}.'
        ) from None
    print("", _about(document), *book_notes(document["config"]), sep="\n")
    if document["config"].get("fx") and own is None:
        print("For a book in another currency, delete it and give --currency. --fx names other rates.")
    if document["estimate"] is None:
        print(f"It needs prices. To start from past closes: tickstep feed {name} FILE... --held-now")
    print(summary(document))


def _refuse_options_of_books(context: typer.Context) -> None:
    """Those in the environment may be meant for another command."""
    for each in context.params:
        source = context.get_parameter_source(each)
        if each not in _FOR_ANY_KIND and source is not None and source.name == "COMMANDLINE":
            context.fail(f"--{each.replace('_', '-')} goes with --positions. A CONFIG has its own settings.")


def _seconds_or_text(horizon: str) -> float | str:
    return float(horizon) if horizon.replace(".", "", 1).isdecimal() else horizon


def _overlaid(under: Any, over: Any) -> Any:
    """As a merge patch does: a null removes."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    merged = under | {field: _overlaid(under.get(field), value) for field, value in over.items()}
    return {field: value for field, value in merged.items() if value is not None}


def _created(url: str | None, name: str, config: dict[str, Any]) -> Document:
    with connected(url) as client:
        document = client.create(name, config)
    say_warnings(document)
    return document


def _about(document: Document) -> str:
    config = document["config"]
    limit = f" Its limit is {amount(config['limit'], config.get('currency'))}." if config.get("limit") else ""
    day = f"Its day ends at {config['day_ends']} {config['timezone']}."
    return f"{document['name']} tracks VaR at {measure_of(config)}. {day}{limit}"
