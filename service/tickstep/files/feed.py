"""Posting a table's data to one estimator, so that each datum counts once."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tickstep.estimators.registry import runner_for
from tickstep.files.horizons import in_words, spacing_of
from tickstep.files.posts import Posts, Service
from tickstep.files.questions import Answers
from tickstep.files.recognition import (
    Part,
    is_known,
    source_of,
    zones_of,
)
from tickstep.files.series import rows_by_symbol
from tickstep.files.standing import Standing, plan_by_symbol
from tickstep.files.table import Reader, Table
from tickstep.files.wanted import wanted_by
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, Problem, quoted
from tickstep_client import Refused, TickstepError

NEW_TRACKER = {"kind": "var", "input": "price"}


class Fed(NamedTuple):
    """What became of a table's data. `counted`, `seen` and `late` add up to its length."""

    is_new: bool  # whether the estimator was created for them
    counted: int
    seen: int  # fed before
    late: int  # older than the estimator's last price
    unchecked: int  # of `seen`, those matched by their place alone
    backdated: int  # older than the end of another file
    tied: int  # at the very time at which another file ended
    is_reread: bool = False  # whether `seen` went in under another reading of the file
    is_open: bool = False  # whether the table's last period has not been closed
    is_closed: bool = False  # whether this feed closed it
    is_backfill: bool = False
    splits: Mapping[str, float] = {}  # what they multiplied each of a book's quantities by


class Disconnected(Exception):
    """The service went away with at least the first `reached` data in. Sending the table again goes on."""

    def __init__(self, error: TickstepError, reached: int) -> None:
        super().__init__(str(error))
        self.reached = reached


class PostRefused(Exception):
    """The service refused a post, with the table's first `reached` data in."""

    def __init__(self, refusal: Refused, table: Table, reached: int, *, has_fed_any: bool) -> None:
        """`table` is in the order in which it was sent."""
        problem = refusal.problem
        self.bad_datum = None  # if one is to blame; its row counts in the table
        if "row" in problem:
            reason = problem.get("reason", refusal.detail)  # an older service gives none
            self.bad_datum = BadDatum(reached + problem["row"], reason, problem.get("remedy"))
        super().__init__(str(self.bad_datum or refusal))
        self.refusal = refusal
        self.table = table
        self.reached = reached
        self.has_fed_any = has_fed_any


class Feed:
    """The way into one estimator. A name that is free becomes a 99% VaR tracker of prices.

    Read files with `read`, or with `read_table(content, feed.wanted)`, and give the table to `send`.
    `settings` are a new tracker's `symbol`, `horizon` and `timezone`. An old one must have the first two.
    """

    def __init__(self, client: Service, name: str, settings: Mapping[str, Any] | None = None) -> None:
        self._client = client
        self.name = name
        given = {field: value for field, value in (settings or {}).items() if value is not None}
        self._new_config = NEW_TRACKER | given
        self._runner = asked = runner_for(self._new_config, Limits())
        before = _document(client, name)
        self.is_new = before is None
        self._sources = before["sources"] if before else {}
        if before:
            self._runner = runner_for(before["config"], Limits(), is_stored=True)
            for field in sorted(given.keys() & {"symbol", "horizon"}):
                if (own := self.config.get(field)) != asked.config[field]:
                    has = f"no {field}" if own is None else f"the {field} {quoted(own)}"
                    raise Invalid(f"{name} exists with {has}, which cannot change. Feed a new name.")
        self.wanted = wanted_by(self._runner)

    @property
    def config(self) -> dict[str, Any]:
        return self._runner.config

    def read(self, reader: Reader, answers: Answers) -> Table:
        """A file that was fed before is read in the same zone again."""
        table = self._read_in_own_zone(reader, answers)
        notes, own = list(table.notes), self.config.get("timezone", "UTC")
        if table.zone == "UTC" != own and answers.timezone is None:
            notes.append(f"{self.name} keeps {own} time. If the file does too, give that as its time zone.")
        horizon = self.config.get("horizon")
        if horizon and (spacing := spacing_of(table)) and spacing >= 2 * horizon:
            notes.append(
                f"The rows are {in_words(spacing)} apart, but the horizon of {self.name} is "
                f"{in_words(horizon)}. Each move counts as the loss of one such period."
            )
        return replace(table, notes=notes)

    def _read_in_own_zone(self, reader: Reader, answers: Answers) -> Table:
        table = reader(self.wanted, answers)
        if table.zone is not None and not is_known(table, self._sources):
            for zone in sorted(zones_of(self._sources) - {table.zone}):
                try:
                    other = reader(self.wanted, replace(answers, timezone=zone))
                except Problem:
                    continue
                if is_known(other, self._sources) and answers.timezone:
                    raise Invalid(
                        f"{self.name} has had these rows with their times read as {zone}, not "
                        f"{answers.timezone}. Nothing was fed. To correct that, feed them to a new name."
                    )
                if is_known(other, self._sources):
                    return other
        return table

    def take(
        self,
        table: Table,
        *,
        different: bool,
        close: bool,
        backfill: bool,
        held_now: bool,
        on_progress: Callable[[int], None] = lambda _: None,
    ) -> Fed:
        """`send` or `backfill`, by the options that users give."""
        if not backfill:
            return self.send(
                table, is_different=different, closes=close, is_held_now=held_now, on_progress=on_progress
            )
        if close:
            raise Invalid("a backfill takes no loss, so it cannot close a period")
        return self.backfill(table, is_different=different, on_progress=on_progress)

    def send(
        self,
        table: Table,
        *,
        is_different: bool = False,
        closes: bool = False,
        is_held_now: bool = False,
        on_progress: Callable[[int], None] = lambda _: None,
    ) -> Fed:
        """Posts what the estimator has not had. `on_progress` hears how many are in, around each post.

        `Changed`, `Misread`, `Overlapping` and `BadRow` are found beforehand. `PostRefused` and
        `Disconnected` say how far it got. `is_different` says that the table is other data, though it is
        like one that was fed. `is_held_now` says that a book's quantities include the table's splits.
        """
        if self.is_new:
            self._settle_horizon(table)
        if closes and "horizon" not in self.config:
            raise Invalid(f"{self.name} has no horizon, so it has no period to close")
        now = _document(self._client, self.name)  # another feed may have run while the file was read
        state = self._state(now)
        standing = Standing(self._runner, state) if self.wanted.takes_actions else None
        table, plan = plan_by_symbol(
            table, now["sources"] if now else {}, standing, is_different=is_different
        )
        if is_held_now and standing and "positions" in self.config:
            table = standing.in_held_shares(table)
        rest = len(table) - plan.seen
        # Sent, they could pass for proof that the tracker's last price was wrongly dated.
        if rest and standing and standing.are_late(table)[plan.seen :].all():
            return Fed(False, 0, plan.seen, rest, plan.unchecked, 0, 0, plan.is_reread)
        posts = Posts(self._client, self.name, self._runner, table, plan.seen, state)
        if rest > posts.size or len(plan.parts) > 1:
            posts.rehearse()
        is_new = self.is_new
        if is_new:
            self._client.create(self.name, self._new_config)
        try:
            for part in plan.parts:
                posts.send(part, on_progress)
            is_open = self._is_left_open(table)
            if closes and is_open:
                self._client.post(self.name, {"close": True}, source=None, offset=None)
        except Refused as refusal:
            has_fed_any = posts.reached > plan.seen
            if is_new and not has_fed_any:
                self._delete_if_empty()  # or its config would stand in the way of the remedy
            raise PostRefused(refusal, table, posts.reached, has_fed_any=has_fed_any) from refusal
        except TickstepError as error:
            raise Disconnected(error, posts.reached) from error
        self.is_new = False
        seen = plan.seen + posts.repeated
        counted = len(table) - seen - posts.late
        fed = Fed(
            is_new, counted, seen, posts.late, plan.unchecked, plan.backdated, plan.tied, plan.is_reread
        )
        is_taken = np.arange(len(table)) >= seen
        taken = table.only(np.flatnonzero(is_taken & ~standing.are_late(table))) if standing else table
        splits = splits_of(taken, self.config)
        return fed._replace(is_open=is_open and not closes, is_closed=is_open and closes, splits=splits)

    def backfill(
        self, table: Table, *, is_different: bool = False, on_progress: Callable[[int], None] = lambda _: None
    ) -> Fed:
        """Fills in a book's past moves. A symbol's prices go in one post, since a move takes two of them."""
        if "positions" not in self.config:
            raise Invalid(
                f"only a book takes a backfill, and {self.name} is not one. Create it with positions."
            )
        if table.times is None:
            raise Invalid("a backfill needs the time of each price, and the file has none")
        groups = [rows for _, rows in rows_by_symbol(table)]
        source = f"backfill:{source_of(table).split(':')[2]}{'+' * bool(table.actions)}"
        table, now = table.only(np.concatenate(groups)), _document(self._client, self.name)
        source += f":{now['step']}" if is_different and now else ""
        seen = now["sources"].get(source, 0) if now else 0
        ends = np.cumsum([len(rows) for rows in groups])
        posts = Posts(self._client, self.name, self._runner, table, seen, self._state(now), ends)
        if len(table) - seen > posts.size:
            posts.rehearse()
        try:
            posts.send(Part(source, 0, len(table)), on_progress)
        except Refused as refusal:
            raise PostRefused(refusal, table, posts.reached, has_fed_any=posts.reached > seen) from refusal
        except TickstepError as error:
            raise Disconnected(error, posts.reached) from error
        seen += posts.repeated
        return Fed(False, len(table) - seen, seen, 0, 0, 0, 0, is_backfill=True)

    def _settle_horizon(self, table: Table) -> None:
        """Live ticks must be cut into periods like the file's, or each would count as one of its bars."""
        if "horizon" in self.config and table.times is None:
            raise Invalid("a horizon needs the time of each price, and the file has none")
        if "symbol" in self.config and "horizon" not in self.config and (spacing := spacing_of(table)):
            self._new_config |= {"horizon": in_words(spacing)}
            self._runner = runner_for(self._new_config, Limits())

    def _state(self, document: Mapping[str, Any] | None) -> bytes:
        if document and document["step"]:
            return self._runner.layout.from_json(self._client.snapshot(self.name)["state"])
        return self._runner.layout.start

    def _is_left_open(self, table: Table) -> bool:
        """A period that live ticks have gone on with is not the table's."""
        if "horizon" not in self.config or not self.wanted.takes_actions:
            return False
        standing = Standing(self._runner, self._state(_document(self._client, self.name)))
        return standing.is_open and (table.times is None or standing.as_of <= table.times.max())

    def _delete_if_empty(self) -> None:
        with contextlib.suppress(TickstepError):
            if self._client.get(self.name)["step"] == 0:
                self._client.delete(self.name)


def splits_of(table: Table, config: Mapping[str, Any]) -> dict[str, float]:
    """What the table's splits multiply each of a book's quantities by."""
    if "positions" not in config or "split" not in table.actions:
        return {}
    symbols = table.labels.get("symbol") or list(config["positions"])
    ratios = {
        symbols[code]: float(np.nanprod(table.actions["split"][rows]))
        for code, rows in rows_by_symbol(table, "price")
    }
    return {symbol: ratio for symbol, ratio in ratios.items() if ratio != 1}


def _document(client: Service, name: str) -> Any:
    try:
        return client.get(name)
    except Refused as refusal:
        if refusal.status != 404:
            raise
    return None
