"""Several files as one table, in order of time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.files.layout.symbol_names import stem_of, symbol_in_title, symbols_in_headings
from tickstep.files.questions import Answers, Ceilings, NotFollowed, Slot, Unclear, Wanted
from tickstep.files.reader import no_price_for, read_table
from tickstep.files.series import rows_by_symbol
from tickstep.files.table import Table
from tickstep.problems import Invalid, Problem
from tickstep.validation import listed

_NO_CEILINGS = Ceilings()
_MOST_TITLES = 3


class File(NamedTuple):
    title: str  # its name with no folder, which may say whose prices it holds
    content: bytes


def read_files(
    files: Sequence[File], wanted: Wanted, answers: Answers, ceilings: Ceilings = _NO_CEILINGS
) -> Table:
    """As `read_table`. A problem's extension `file` names the file that it is about."""
    tables: list[tuple[str, Table]] = []
    foreign = []
    for title, content in sorted(files):
        try:
            tables.append(
                (title, read_table(content, wanted, answers, ceilings, title, is_alone=len(files) == 1))
            )
        except Problem as problem:
            if isinstance(problem, NotFollowed) and len(files) > 1:
                foreign.append(title)
                continue
            problem.extensions["file"] = title
            raise
        ceilings.rows.check(sum(len(table) for _, table in tables), "rows")
    if len(files) == 1:
        return tables[0][1]
    followed = wanted.names.get("symbol", ())
    if len(followed) == 1 and any(symbol_in_title(title, followed) for title, _ in tables):
        # A tracker of one symbol takes any series, so only the files' names tell its own from the others.
        foreign += [
            title for title, table in tables if not table.labels and not symbol_in_title(title, followed)
        ]
        tables = [(title, table) for title, table in tables if title not in foreign]
    if not tables:
        raise Invalid(
            f"none of the files has a price for {listed(followed)}. Name each file after its "
            "symbol, or give it a column of symbols"
        )
    table = _without_overlaps(_merged(tables))
    notes = [*_notes(tables), *table.notes]
    if (priced := table.labels.get("symbol")) and (
        absent := [name for name in followed if name not in priced]
    ):
        notes.append(f"The files have {no_price_for(absent)}")
    if foreign:
        notes.append(f"Left out {listed(foreign)}: neither name nor columns show a symbol that is followed.")
    return replace(table, notes=notes)


def _merged(tables: list[tuple[str, Table]]) -> Table:
    """Prices of one time are in order of symbol, so the order of the files makes no difference."""
    first = tables[0][1]
    for title, table in tables:
        if table.times is None:
            raise Invalid("it has no times, so it cannot be merged with other files", file=title)
    labels = {
        field: sorted({label for _, table in tables for label in table.labels.get(field, ())})
        for _, table in tables
        for field in table.labels
    }
    forms = list({tuple(form): form for _, table in tables for form in table.forms}.values())

    def column(table: Table, slot: Slot) -> NDArray[Any]:
        if slot[0] not in labels:
            return table.values.get(slot, np.full(len(table), np.nan))
        codes = np.array([*map(labels[slot[0]].index, table.labels.get(slot[0], ())), -1])
        # Prices that name no symbol are those of the only one.
        is_only = slot[0] == "symbol" and ("price", None) in table.values and slot not in table.values
        return (
            np.zeros(len(table), np.int64)
            if is_only
            else codes.take(table.values.get(slot, np.full(len(table), -1)))
        )

    def joined(part: Callable[..., Any]) -> NDArray[Any]:
        return np.concatenate([part(table) for _, table in tables])

    slots = dict.fromkeys(slot for _, table in tables for slot in table.values)
    fields = {field for _, table in tables for field in table.actions}
    whole = Table(
        {slot: joined(lambda table, slot=slot: column(table, slot)) for slot in slots},
        labels,
        times := joined(lambda table: table.times),
        forms,
        joined(lambda table: np.array([*map(forms.index, table.forms)], np.int8)[table.form_of_row]),
        joined(lambda table: table.lines),
        first.unit,
        sum(table.skipped for _, table in tables),
        is_date=joined(lambda table: table.is_date),
        actions={
            field: joined(lambda table, field=field: table.actions.get(field, np.full(len(table), np.nan)))
            for field in sorted(fields)
        },
        zone=next((table.zone for _, table in tables if table.zone), None),
        titles=[title for title, _ in tables],
        file_of_row=np.repeat(np.arange(len(tables)), [len(table) for _, table in tables]),
    )
    symbols = whole.values.get(("symbol", None), np.zeros(len(whole), np.int64))
    # A trade is done at the last prices, so it comes after those of its time.
    return whole.only(np.lexsort((np.where(symbols < 0, 2**31, symbols), times)))


def _without_overlaps(table: Table) -> Table:
    """Files of one series must follow one another, or agree where they overlap. Those rows count once."""
    assert table.times is not None
    assert table.file_of_row is not None
    is_kept = np.ones(len(table), np.bool_)
    for _, rows in rows_by_symbol(table):
        files = table.file_of_row[rows]
        taken = rows[:0]
        for file in dict.fromkeys(files.tolist()) if files.min() < files.max() else ():
            own = rows[files == file]
            shared = own[table.times[own] <= table.times[taken[-1]]] if len(taken) else own[:0]
            if len(shared):
                start = np.searchsorted(table.times[taken], table.times[shared[0]])
                _check_alike(table, shared, taken[start : start + len(shared)])
            is_kept[shared] = False
            taken = np.concatenate([taken, own[len(shared) :]])
    if is_kept.all():
        return table
    note = f"{np.count_nonzero(~is_kept):,} data are in more than one of the files, and count once."
    return replace(table.only(np.flatnonzero(is_kept)), notes=[note])


def _check_alike(table: Table, rows: NDArray[np.intp], others: NDArray[np.intp]) -> None:
    assert table.times is not None
    count = len(others)
    is_alike = np.arange(len(rows)) < count
    for values in (table.times, *table.values.values()):
        one, other = values[rows[:count]], values[others]
        is_alike[:count] &= (one == other) | ((one != one) & (other != other))
    if not is_alike.all():
        at = int(is_alike.argmin())
        advice = "" if "symbol" in table.labels else " If they are different symbols, they need a book."
        raise Invalid(
            f"two files cover the same time with different data: {table.place(others[min(at, count - 1)])} "
            f"and {table.place(rows[at])}.{advice}"
        )


def _notes(tables: list[tuple[str, Table]]) -> list[str]:
    """Each once, with the files that it is about."""
    titles: dict[str, list[str]] = {}
    for title, table in tables:
        for note in table.notes:
            titles.setdefault(note, []).append(title)
    notes = []
    for note, some in titles.items():
        more = f" and {len(some) - _MOST_TITLES:,} more" if len(some) > _MOST_TITLES else ""
        notes.append(note if len(some) == len(tables) else f"{', '.join(some[:_MOST_TITLES])}{more}: {note}")
    return notes


def symbols_in(file: File, answers: Answers, ceilings: Ceilings = _NO_CEILINGS) -> list[str]:
    """Whose prices it holds: by a column of symbols, by its columns' names, or else by its own name."""
    try:
        table = read_table(file.content, answers=answers, ceilings=ceilings)
    except Unclear as doubt:
        found = doubt.every if doubt.option == "symbol" else []
        if doubt.option == "column":
            found = symbols_in_headings(doubt.every)
        if len(found) > 1:
            return found
        doubt.extensions["file"] = file.title
        raise
    except Problem as problem:
        problem.extensions["file"] = file.title
        raise
    return [table.subject or stem_of(file.title)]
