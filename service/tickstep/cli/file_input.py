"""Reading a user's file for a command, and putting its faults in the command line's terms."""

import contextlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tickstep.cli.failure import CommandFailed
from tickstep.cli.terminal import say
from tickstep.files.questions import Answers, Unclear, Wanted
from tickstep.problems import Problem, safe

if TYPE_CHECKING:
    from tickstep.files.table import Table

_MOST_CHOICES = 20


def title_of(file: str) -> str:
    return "stdin" if file == "-" else safe(Path(file).name)


def read_bytes(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise CommandFailed(f"cannot read {safe(file)}: {error.strerror}") from None


def read_file(file: str, wanted: Wanted, answers: Answers, *, hint: str = "") -> "Table":
    """Says on stderr what it chose."""
    from tickstep.files.reader import read_table

    with explaining_faults(file, hint=hint):
        table = read_table(read_bytes(file), wanted, answers)
    say(f"{title_of(file)}: {len(table):,} data")
    for note in table.notes:
        say(f"  {note}")
    return table


@contextlib.contextmanager
def explaining_faults(file: str, *, hint: str = "") -> Iterator[None]:
    """`hint` is added if the file's column is not the field that is wanted."""
    try:
        yield
    except Unclear as doubt:
        choices = [shlex.quote(safe(choice)) for choice in doubt.choices]
        choices[_MOST_CHOICES:] = ["…"] if len(choices) > _MOST_CHOICES else []
        remedy = f"Settle it with --{doubt.option.replace('_', '-')}, one of: {', '.join(choices)}"
        more = f"\n{hint}" if hint and doubt.option == "column" and _names_money(doubt.choices) else ""
        raise CommandFailed(f"{title_of(file)}: {doubt.detail}. {remedy}{more}") from None
    except Problem as problem:
        raise CommandFailed(f"{title_of(file)}: {problem.detail}") from None
    except MemoryError:
        raise CommandFailed(f"{title_of(file)} does not fit in memory; split it") from None


def _names_money(columns: list[str]) -> bool:
    return any(word in column.lower() for column in columns for word in ("loss", "pnl", "p&l", "return"))
