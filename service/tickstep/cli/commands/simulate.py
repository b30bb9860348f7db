"""`tickstep simulate`"""

import contextlib
import math
import sys
from collections.abc import Iterator, Mapping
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


def _parameter(sources: str, text: str) -> Any:
    return typer.Option(help=f"{sources}: {text}", show_default=False)


def simulate(
    source: Annotated[
        str, typer.Argument(help="iid, halton, sobol, signal, ar1, markov, cir or ou.", show_default=False)
    ],
    count: Annotated[int, typer.Option("--count", "-n", min=0, help="Steps of the source.")] = 10_000,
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
    if to is not None and (output or columns):
        raise CommandFailed(f"{'--output' if output else '--columns'} is for CSV, and cannot go with --to")
    from tickstep.simulation.forms import Simulation
    from tickstep.simulation.outputs import write_csv

    simulation, total = Simulation(_source(source, options), seed), math.inf if forever else count
    if to is not None:
        _post(simulation, form, to, url, total, rate)
        return
    take = _in_form(simulation, form or ("productivity" if source == "cir" else "loss"), columns)
    with _opened(output) as file:
        write_csv(file, take, total, rate, columns or 1)


def _source(name: str, options: Mapping[str, Any]) -> "Source":
    from pydantic import ValidationError

    from tickstep.simulation.innovations import SOURCES

    if name not in SOURCES:
        raise CommandFailed(f"expected a source among {', '.join(SOURCES)}, got {safe(name)}")
    parameters = {field for source in SOURCES.values() for field in source.model_fields}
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


def _post(
    simulation: "Simulation", form: str | None, name: str, url: str | None, total: float, rate: float | None
) -> None:
    from tickstep.simulation.forms import KindNotInstalled
    from tickstep.simulation.outputs import post_steps

    with connected(url) as client:
        config = client.get(name)["config"]
        try:
            take = simulation.for_config(config, form)
        except KindNotInstalled as error:
            raise CommandFailed(f"{error} with --as") from None
        if form and form not in take(0):
            raise CommandFailed(f"--as: {name} takes {' and '.join(take(0))}, not {safe(form)}")
        if "horizon" in config and rate is None:
            note = f"{name} takes one loss per {config['horizon']:g} s of the clock, so give a --rate"
            print(f"tickstep: {note}", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            post_steps(client, name, config, take, total, rate)
        print(summary(client.get(name)))
