"""`tickstep simulate`"""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import summary
from tickstep.problems import Invalid, safe

if TYPE_CHECKING:
    from tickstep.simulation.forms import Simulation, TakeData
    from tickstep.simulation.innovations import Source
    from tickstep_client import Client, Document

_MARKET_OPTIONS = ("source", "count", "seed", "url", "symbols", "output", "to")
_MOST_SYMBOLS = 1_000


def _parameter(sources: str, text: str) -> Any:
    return typer.Option(help=f"{sources}: {text}", show_default=False)


def simulate(
    source: Annotated[
        str,
        typer.Argument(
            help="iid, halton, sobol, signal, ar1, markov, cir, ou or market.", show_default=False
        ),
    ],
    count: Annotated[
        int | None,
        typer.Option(
            "--count", "-n", min=0, help="Steps of the source.", show_default="10,000; market 1,000"
        ),
    ] = None,
    forever: Annotated[bool, typer.Option("--forever", help="Go on until Ctrl-C.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same values.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The CSV file.", show_default="standard output")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="Post to this estimator instead.")] = None,
    url: Url = None,
    rate: Annotated[float | None, typer.Option(help="Steps per second.", show_default="no limit")] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="FIELD",
            help="What to make of the values: price, productivity, rewards, available, or any field's name.",
            show_default="loss; productivity for cir; what NAME takes",
        ),
    ] = None,
    columns: Annotated[
        int | None, typer.Option(min=1, max=1000, help="In CSV: how many series, arms or pools.")
    ] = None,
    symbols: Annotated[
        str | None, _parameter("market", "whose daily closes to write, as in ACME,BOLT,INDEX,EURUSD.")
    ] = None,
    law: Annotated[
        str | None, _parameter("iid, halton, sobol", "normal, uniform, student, lognormal or exponential.")
    ] = None,
    location: Annotated[float | None, _parameter("iid, halton, sobol", "added to the law (0).")] = None,
    scale: Annotated[float | None, _parameter("iid, halton, sobol", "multiplies the law (1).")] = None,
    degrees: Annotated[float | None, _parameter("iid, halton, sobol", "of Student's law (4).")] = None,
    mean: Annotated[float | None, _parameter("signal, ar1, cir, ou", "the long-run mean (0; cir 1).")] = None,
    deviation: Annotated[
        float | None, _parameter("signal, ar1, markov", "of ar1's values, or of the noise (1; markov 0).")
    ] = None,
    amplitude: Annotated[float | None, _parameter("signal", "of the sine wave (1).")] = None,
    period: Annotated[int | None, _parameter("signal", "in steps (100).")] = None,
    coefficient: Annotated[float | None, _parameter("ar1", "the correlation at lag 1 (0.9).")] = None,
    transitions: Annotated[str | None, _parameter("markov", 'the matrix, as in "0.9,0.1;0.3,0.7".')] = None,
    values: Annotated[str | None, _parameter("markov", 'of each state, as in "-1,2" (0,1,…).')] = None,
    speed: Annotated[float | None, _parameter("cir, ou", "of mean reversion (1).")] = None,
    volatility: Annotated[float | None, _parameter("cir, ou", "σ (cir 1.5; ou 1).")] = None,
    start: Annotated[float | None, _parameter("cir, ou", "the value before the first (the mean).")] = None,
    first_step: Annotated[float | None, _parameter("cir, ou", "(1, or 1 / speed if less).")] = None,
    step_exponent: Annotated[float | None, _parameter("cir, ou", "steps fall like n^-this (1/3).")] = None,
) -> None:
    """Write simulated data as CSV, or stream it to an estimator."""
    options = dict(locals())
    if rate is not None and not 0 < rate < math.inf:
        raise CommandFailed(f"--rate: expected steps per second, above 0, got {rate:g}")
    for field in ("output", "columns", "symbols") if to is not None else ():
        if options[field]:
            raise CommandFailed(f"{_flag(field)} is for CSV, and cannot go with --to")
    if count is None:
        count = 1_000 if source == "market" else 10_000
    total = math.inf if forever else count
    if source == "market":
        _check_market_options(options)
        if to is None:
            _write_closes(symbols, count, seed, output)
        else:
            _post(functools.partial(_live_ticks, seed), to, url, total, rate)
        return
    from tickstep.simulation.forms import Simulation
    from tickstep.simulation.outputs import write_csv

    simulation = Simulation(_source(source, options), seed)
    if to is not None:
        _post(functools.partial(_for_estimator, simulation, form), to, url, total, rate)
        return
    take = _in_form(simulation, form or ("productivity" if source == "cir" else "loss"), columns)
    with _opened(output) as file:
        write_csv(file, take, total, rate, columns or 1)


def _source(name: str, options: Mapping[str, Any]) -> "Source":
    from pydantic import ValidationError

    from tickstep.simulation.innovations import SOURCES

    if name not in SOURCES:
        raise CommandFailed(f"expected a source among {', '.join(SOURCES)}, market, got {safe(name)}")
    parameters = {"symbols", *(field for source in SOURCES.values() for field in source.model_fields)}
    given = {field: value for field, value in options.items() if field in parameters and value is not None}
    for stray in sorted(given.keys() - SOURCES[name].model_fields.keys()):
        known = ", ".join(map(_flag, SOURCES[name].model_fields))
        raise CommandFailed(f"{name} has no {_flag(stray)}; it takes {known}")
    if "transitions" in given:
        given["transitions"] = [row.split(",") for row in given["transitions"].strip("; ").split(";")]
    if "values" in given:
        given["values"] = given["values"].split(",")
    try:
        return SOURCES[name](**given)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if fault["loc"]:
            reason = f"{_flag(str(fault['loc'][0]))} {reason}; got {fault['input']!r}"
        raise CommandFailed(reason) from None


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def _in_form(simulation: "Simulation", form: str, columns: int | None) -> "TakeData":
    if not form.isidentifier():
        raise CommandFailed(f"--as: expected a field's name, such as loss or price, got {form!r}")
    try:
        return simulation.for_field(form, columns)
    except Invalid as error:
        raise CommandFailed(f"--columns: {error}") from None


@contextlib.contextmanager
def _opened(path: Path | None) -> Iterator[BinaryIO]:
    try:
        with path.open("wb") if path else contextlib.nullcontext(sys.stdout.buffer) as file:
            yield file
    except BrokenPipeError:
        raise  # `| head` has seen enough, and typer ends quietly
    except OSError as error:
        raise CommandFailed(f"cannot write {path or 'the output'}: {error.strerror}") from None


def _check_market_options(options: Mapping[str, Any]) -> None:
    for field, value in options.items():
        if field in _MARKET_OPTIONS or value is None or value is False:
            continue
        if field not in ("rate", "forever"):
            flag = "--as" if field == "form" else _flag(field)
            raise CommandFailed(f"market has no {flag}; it takes --symbols")
        if options["to"] is None:
            raise CommandFailed(f"{_flag(field)} is for the market's live ticks, so it needs --to NAME")


def _write_closes(listed: str | None, days: int, seed: int, output: Path | None) -> None:
    from tickstep.simulation.outputs import write_closes
    from tickstep.simulation.stocks import MOST_DAYS, daily_closes

    symbols = [symbol.strip() for symbol in (listed or "").split(",")]
    if not 0 < len(set(symbols) - {"", "date"}) == len(symbols) <= _MOST_SYMBOLS:
        raise CommandFailed(
            f"--symbols: expected up to {_MOST_SYMBOLS:,} different names, as in --symbols ACME,BOLT,CRUX"
        )
    for symbol in symbols:
        if not symbol.isprintable() or symbol[0] in "=+-@":  # a spreadsheet would run it as a formula
            raise CommandFailed(f"--symbols: expected a name such as ACME or ^GSPC, got {safe(symbol)}")
    if days > MOST_DAYS:
        raise CommandFailed(f"--count: the market has {MOST_DAYS:,} days at most, got {days:,}")
    dates, closes = daily_closes(symbols, days, datetime.now(UTC).date(), seed)
    with _opened(output) as file:
        write_closes(file, dates, symbols, closes)


def _live_ticks(seed: int, client: "Client", document: "Document") -> "TakeData":
    from tickstep.simulation.stocks import live_ticks
    from tickstep_client.dataframes import followed_symbols

    name, config = document["name"], document["config"]
    if not (symbols := followed_symbols(config)):
        raise CommandFailed(f"{name} follows no symbol, and the market's ticks are for one that does")
    held = client.explain(name)["positions"] if "positions" in config else {}
    return live_ticks(
        symbols, {symbol: each["price"] for symbol, each in held.items() if each["price"]}, seed
    )


def _for_estimator(
    simulation: "Simulation", form: str | None, _: "Client", document: "Document"
) -> "TakeData":
    from tickstep.simulation.forms import KindNotInstalled

    try:
        take = simulation.for_config(document["config"], form)
    except KindNotInstalled as error:
        raise CommandFailed(f"{error} with --as") from None
    if form and form not in take(0):
        raise CommandFailed(f"--as: {document['name']} takes {' and '.join(take(0))}, not {safe(form)}")
    return take


def _post(
    data_for: Callable[["Client", "Document"], "TakeData"],
    name: str,
    url: str | None,
    total: float,
    rate: float | None,
) -> None:
    from tickstep.simulation.outputs import post_steps

    with connected(url) as client:
        document = client.get(name)
        config, take = document["config"], data_for(client, document)
        if "horizon" in config and rate is None:
            note = f"{name} takes one loss per {config['horizon']:g} s of the clock, so give a --rate"
            print(f"tickstep: {note}", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            post_steps(client, name, config, take, total, rate)
        print(summary(client.get(name)))
