"""Reading a file of holdings for a command, and saying what was taken from it."""

from collections import defaultdict
from typing import TYPE_CHECKING

from tickstep.cli.file_input import explaining_faults, read_bytes, title_of
from tickstep.cli.terminal import say, table_lines
from tickstep.problems import safe

if TYPE_CHECKING:
    from tickstep.files.holdings import Holdings, HoldingsAnswers


def read_positions(file: str, answers: "HoldingsAnswers | None" = None) -> "Holdings":
    """Says on stderr what it took and what it left out."""
    holdings = read_quietly(file, answers)
    for line in account_of(file, holdings):
        say(line)
    return holdings


def read_quietly(file: str, answers: "HoldingsAnswers | None") -> "Holdings":
    from tickstep.files.holdings import read_holdings

    with explaining_faults(file):
        return read_holdings(read_bytes(file), answers)


def account_of(file: str, holdings: "Holdings") -> list[str]:
    taken = holdings.taken
    columns = {
        "symbol": [safe(each.symbol) for each in taken],
        "quantity": [f"{each.quantity:,.15g}" for each in taken],
        "multiplier": [f"{each.multiplier:,.15g}" * (each.multiplier != 1) for each in taken],
        "currency": [each.currency or "" for each in taken],
        "margined": ["yes" * each.margined for each in taken],
        holdings.unit: [" + ".join(map(str, each.lines)) for each in taken],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    numbers = [at for at, name in enumerate(columns) if name in ("quantity", "multiplier")]
    table = table_lines(list(columns), list(zip(*columns.values(), strict=True)), numbers)
    lines = [f"Took {len(taken):,} position{'s' * (len(taken) != 1)} from {title_of(file)}:"]
    lines += [f"  {line}" for line in table]
    places = defaultdict(list)
    for each in holdings.left_out:
        places[each.what, each.why].append(str(each.line))
    lines += ["Left out:"] if places else []
    for (what, why), where in places.items():
        lines.append(
            f"  {safe(what)}: {safe(why)} ({holdings.unit}{'s' * (len(where) > 1)} {', '.join(where)})"
        )
    return lines + holdings.notes
