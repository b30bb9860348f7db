"""Reading a user's file for a command, and putting its faults in the command line's terms."""

import contextlib
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tickstep.cli.failure import CommandFailed
from tickstep.cli.terminal import say
from tickstep.files.questions import Answers, Unclear, Wanted
from tickstep.problems import Problem, safe

if TYPE_CHECKING:
    from tickstep.files.table import Reader, Table

_MOST_CHOICES = 20


def title_of(file: str) -> str:
    return "stdin" if file == "-" else safe(Path(file).name)


def read_bytes(file: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise CommandFailed(f"cannot read {safe(file)}: {error.strerror}") from None


def title_of_all(files: Sequence[str]) -> str:
    return title_of(files[0]) if len(files) == 1 else f"the set of {len(files):,} files"


def reader_of(files: Sequence[str]) -> "Reader":
    from tickstep.files.merging import File, read_files

    contents = [File(title_of(file), read_bytes(file)) for file in files]
    return lambda wanted, answers: read_files(contents, wanted, answers)


def say_notes(files: Sequence[str], table: "Table") -> None:
    say(f"{title_of(files[0]) if len(files) == 1 else f'{len(files):,} files'}: {len(table):,} data")
    for note in table.notes:
        say(f"  {note}")


def read_file(file: str | Sequence[str], wanted: Wanted, answers: Answers, *, hint: str = "") -> "Table":
    """One file, or several merged by time. Says on stderr what it chose."""
    files = [file] if isinstance(file, str) else file
    with explaining_faults(*files, hint=hint):
        table = reader_of(files)(wanted, answers)
    say_notes(files, table)
    return table


@contextlib.contextmanager
def explaining_faults(*files: str, hint: str = "") -> Iterator[None]:
    """`hint` is added if the file's column is not the field that is wanted."""
    title = title_of_all(files)
    try:
        yield
    except Unclear as doubt:
        choices = [shlex.quote(safe(choice)) for choice in doubt.choices]
        choices[_MOST_CHOICES:] = ["…"] if len(choices) > _MOST_CHOICES else []
        remedy = f"Settle it with --{doubt.option.replace('_', '-')}, one of: {', '.join(choices)}"
        more = f"\n{hint}" if hint and doubt.option == "column" and _names_money(doubt.choices) else ""
        raise CommandFailed(
            f"{doubt.extensions.get('file', title)}: {doubt.detail}. {remedy}{more}"
        ) from None
    except Problem as problem:
        raise CommandFailed(f"{problem.extensions.get('file', title)}: {problem.detail}") from None
    except MemoryError:
        raise CommandFailed(f"{title} does not fit in memory; split it") from None


def _names_money(columns: list[str]) -> bool:
    return any(word in column.lower() for column in columns for word in ("loss", "pnl", "p&l", "return"))
