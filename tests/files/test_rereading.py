"""A file that went in under another reading does not count again."""

import pytest

from tests.files.published import DAILY, GROWING, QUARTERLY, lines, quarter, with_weekends
from tests.files.test_recognition import feed
from tests.files.writing import read, text
from tickstep.files.recognition import Misread, Overlapping, plan_feed

# What the first release's reader named each of `GROWING` at 50 prices. Estimators hold names like these.
SOURCES = {
    "repeats": "file:0-60:5b9ada7f7829a515:0d5a2de7:da425219:18d37635:1709856000000000000",
    "weekends": "file:0-70:ab317eb506c43e27:85028d88:1681df6e:072cab6a:1710028800000000000",
    "zeros": "file:0-51:8474e72fe47de27c:cd23500b:755ad783:18d37635:1709856000000000000",
    "year.month": "file:0-50:255522b98f3e261f:3047d12b:855adf1f:718585b0:1999020000000",
    "s, then ms": "file:0-50:1a433212b1198980:3edf8978:13d0f799:18d37635:1709856000000000000",
    "ms, then s": "file:0-50:34396da280f5cadd:2ac02420:6317dc19:7a6d8b5a:1707436800000000000",
    "day numbers": "file:0-50:18f6ff576dd7b130:74410aad:5fb5d542:68d67029:",
    "day numbers, newest first": "file:0-50:882fc7af9b0d15e4:bf49a6ea:f930dbcf:b7a2b244:",
    "years, then months": "file:0-53:a4d12ebf624700b6:df9a4387:5fb5d542:68d67029:",
}
OUT_OF_ORDER = ["ms, then s", "day numbers, newest first"]


def stored(kind, short_by=0):
    source = SOURCES[kind]
    return {source: int(source.split(":")[1].partition("-")[2]) - short_by}


@pytest.mark.parametrize("is_different", [False, True])
@pytest.mark.parametrize("kind", SOURCES)
def test_the_same_file_posts_nothing(kind, is_different):
    plan = plan_feed(read(GROWING[kind](50)), stored(kind), is_different=is_different)
    assert (plan.seen, plan.parts, plan.is_reread) == (50, [], True)


@pytest.mark.parametrize("kind", [kind for kind in SOURCES if kind not in OUT_OF_ORDER])
def test_a_file_that_has_grown_posts_only_its_new_rows(kind):
    sources = stored(kind)
    fed = [
        feed(read(GROWING[kind](count)), sources, most)
        for count, most in [(55, 2), (55, 9), (60, 9), (60, 9)]
    ]
    assert fed == [[50, 51], [52, 53, 54], [55, 56, 57, 58, 59], []]


@pytest.mark.parametrize("kind", ["repeats", "zeros", "year.month", "s, then ms", "day numbers"])
def test_an_interrupted_feed_goes_on(kind):
    sources, table = stored(kind, short_by=7), read(GROWING[kind](50))
    assert [feed(table, sources, most) for most in (3, 9, 9)] == [[43, 44, 45], [46, 47, 48, 49], []]


@pytest.mark.parametrize("kind", OUT_OF_ORDER)
def test_new_rows_cannot_follow_rows_that_went_in_out_of_order(kind):
    for count, short_by in ((60, 0), (50, 7)):
        with pytest.raises(Misread):
            plan_feed(read(GROWING[kind](count)), stored(kind, short_by))


def test_a_rolling_export_goes_on_where_it_ended():
    assert feed(read(text(rows=with_weekends(DAILY[10:]))), stored("weekends")) == list(range(40, 50))


def test_an_edit_is_still_noticed():
    with pytest.raises(Overlapping):
        plan_feed(read(GROWING["repeats"](60).replace(f",{DAILY[40][1]}", ",2500")), stored("repeats"))


def test_a_file_fed_without_its_times_is_known_with_them():
    content, sources = lines("TIME,Value", lambda d, p: f"{d.year}-Q{quarter(d)},{p}", QUARTERLY), {}
    assert len(feed(read(content, time_column="none"), sources)) == 60
    assert feed(read(content), sources) == []


def test_other_data_is_not_taken_for_a_file_with_no_times():
    assert len(feed(read(text(rows=[(day, price + 1) for day, price in DAILY])), stored("day numbers"))) == 60


def test_a_rolling_export_does_not_repeat_rows_that_were_sorted_to_1970():
    header, *rows = GROWING["ms, then s"](60).splitlines()
    with pytest.raises(Misread):
        plan_feed(read("\n".join([header, *rows[5:]])), stored("ms, then s"))
