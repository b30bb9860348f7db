"""Which of a file's data an estimator has had, by its sources alone."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.writing import ROWS, read, text
from tickstep.files.questions import Field, Wanted
from tickstep.files.recognition import Changed, Overlapping, plan_feed, source_of
from tickstep.files.table import written

MANY = "ABCDEFGHIJKLMNOPQ"  # more symbols than a source names


def table_of(rows):
    return read(text(rows=rows))


def feed(table, sources, most=None, **options):
    """Keep offsets as the service does, stopping after `most` data. Returns the data's indexes."""
    plan = plan_feed(table, sources, **options)
    fed = list(range(plan.seen, len(table)))[:most]
    for index in fed:
        part = next(part for part in plan.parts if index < part.end)
        assert sources.get(part.source, 0) == index - part.start
        sources[part.source] = index - part.start + 1
    return fed


def edited(rows, at):
    return [(day, price + (index == at)) for index, (day, price) in enumerate(rows)]


def test_the_source_depends_on_the_data_and_not_on_the_layout():
    german = read(text("Kurs;Datum", "{g};{d:%d.%m.%Y}", ROWS[::-1]))
    assert source_of(german) == source_of(table_of(ROWS))
    assert len({source_of(table_of(edited(ROWS, at))) for at in (None, 0, 30, 59)}) == 4


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 60), st.integers(0, 60)), max_size=4))
def test_growth_and_interruptions_feed_each_datum_once(feeds):
    sources, fed = {}, []
    for length, most in [*sorted(feeds), (60, None), (60, None)]:
        fed += feed(table_of(ROWS[:length]), sources, most)
    assert fed == list(range(60))


@pytest.mark.parametrize("at", [0, 20, 35, 44, 49])
def test_an_edit_anywhere_in_what_was_fed_is_noticed(at):
    sources = {}
    feed(table_of(ROWS[:40]), sources)
    feed(table_of(ROWS[:50]), sources)
    changed = table_of(edited(ROWS, at))
    with pytest.raises(Overlapping if at == 20 else Changed):  # row 20 is in both hashed ends
        plan_feed(changed, sources)
    assert feed(changed, sources, is_different=True) == list(range(40 if at >= 40 else 0, 60))


@pytest.mark.parametrize(
    ("rows", "overlapping"),
    [
        (edited(ROWS[11:51], 38), range(39)),
        (ROWS[20:30], range(10)),
        (ROWS[:10], range(10)),
        ([(day, price / 4) for day, price in ROWS[10:]], range(40)),
        (edited(ROWS[48:], 1), range(2)),
    ],
    ids=["a later window, revised", "the middle", "earlier", "rescaled", "two rows, revised"],
)
def test_a_file_that_goes_back_in_time_needs_the_flag(rows, overlapping):
    sources = {}
    feed(table_of(ROWS[10:50]), sources)
    with pytest.raises(Overlapping) as refusal:
        plan_feed(table_of(rows), sources)
    assert refusal.value.rows.tolist() == list(overlapping)
    assert written(refusal.value.until) == str(ROWS[49][0])
    assert len(feed(table_of(rows), sources, is_different=True)) == len(rows)


def test_a_file_may_not_grow_into_the_time_of_another():
    sources = {}
    feed(table_of(ROWS[:20]), sources)
    feed(table_of(ROWS[20:]), sources)
    with pytest.raises(Overlapping) as refusal:
        plan_feed(table_of(ROWS[:30]), sources)
    assert refusal.value.rows.tolist() == list(range(20, 30))


def test_a_file_may_start_at_the_time_that_the_last_one_ended():
    sources = {}
    feed(read("time,price\n2024-01-31 09:30:00,1\n2024-01-31 09:30:01,2"), sources)
    plan = plan_feed(read("time,price\n2024-01-31 09:30:01,3\n2024-01-31 09:30:02,4"), sources)
    assert (plan.seen, plan.backdated, plan.tied) == (0, 0, 1)


def book_of(symbols, rows):
    wanted = Wanted([[Field("price", "number"), Field("symbol", "label")]], {"symbol": tuple(MANY)})
    return read(text(f"date,{','.join(symbols)}", "{d}" + ",{p}" * len(symbols), rows), wanted)


def test_a_books_files_overlap_only_if_they_share_a_symbol():
    sources = {}
    for symbols in ("A", "BC", "D"):
        assert len(feed(book_of(symbols, ROWS), sources)) == 60 * len(symbols)
    for symbols in ("A", "CE", MANY):
        with pytest.raises(Overlapping):
            plan_feed(book_of(symbols, ROWS[5:20]), sources)


@pytest.mark.parametrize("symbols", ["AB", MANY])
def test_a_short_overlap_of_a_books_closes_counts_once(symbols):
    sources = {}
    feed(book_of(symbols, ROWS[:40]), sources)
    assert len(feed(book_of(symbols, ROWS[37:]), sources)) == 20 * len(symbols)
    with pytest.raises(Overlapping):
        plan_feed(book_of("A", ROWS[5:20]), sources)


def test_files_that_only_start_with_the_same_value_are_different():
    sources = {}
    assert feed(read("price\n100\n101\n102"), sources) == [0, 1, 2]
    assert feed(read("price\n100\n99\n98\n97"), sources) == [0, 1, 2, 3]


def test_a_moving_window_goes_on_where_the_last_one_ended():
    sources = {}
    feed(table_of(ROWS[:50]), sources)
    assert plan_feed(table_of(ROWS[5:55]), sources).unchecked == 45 - 32
    assert feed(table_of(ROWS[5:55]), sources) == list(range(45, 50))
    assert feed(table_of(ROWS[5:55]), sources) == []
    assert feed(table_of(ROWS[10:]), sources) == list(range(45, 50))


@pytest.mark.parametrize("shared_rows", [0, 1, 5])
def test_a_short_overlap_counts_once(shared_rows):
    sources = {}
    feed(table_of(ROWS[:40]), sources)
    assert len(feed(table_of(ROWS[40 - shared_rows :]), sources)) == 20


def test_ticks_cut_between_two_equal_ones_all_count():
    ticks, sources = [row for row in ROWS for _ in range(2)], {}
    feed(read(text("date,price,size", "{d},{p},100", ticks[:41])), sources)
    assert len(feed(read(text("date,price,size", "{d},{p},100", ticks[41:])), sources)) == len(ticks) - 41


def test_a_file_that_grows_often_does_not_use_up_the_sources():
    sources = {f"stream-{number}": 1 for number in range(200)}
    fed = [index for length in range(48, 60) for index in feed(table_of(ROWS[:length]), sources)]
    assert (fed, len(sources)) == (list(range(59)), 201)
    assert plan_feed(table_of(ROWS), sources).unchecked == 11
    assert feed(table_of(ROWS), sources) == [59]
    assert plan_feed(table_of(ROWS), sources).unchecked == 0
