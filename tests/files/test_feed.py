import pytest

from tests.files.writing import ROWS, text
from tickstep.files.feed import Feed, PostRefused
from tickstep.files.reader import read_table
from tickstep_client import Client


def test_one_feed_takes_a_growing_file_once_and_prints_nothing(server, name, capsys):
    with Client(server.url) as client:
        feed, heard = Feed(client, name), []
        first = feed.send(read_table(text(rows=ROWS[:40]).encode(), feed.wanted))
        second = feed.send(read_table(text().encode(), feed.wanted), on_progress=heard.append)
    assert (first.is_new, first.counted, first.seen) == (True, 40, 0)
    assert (second.is_new, second.counted, second.seen) == (False, len(ROWS) - 40, 40)
    assert heard == [40, len(ROWS)]
    assert capsys.readouterr() == ("", "")


def test_a_refusal_carries_the_row_and_the_remedy(server, name):
    table = read_table(text(rows=[*ROWS[:-1], (ROWS[-1][0], -5)]).encode())
    with Client(server.url) as client, pytest.raises(PostRefused) as refused:
        Feed(client, name).send(table)
    bad = refused.value.bad_datum
    assert (bad.row, bad.remedy, refused.value.has_fed_any) == (len(ROWS) - 1, "positions", False)
    assert bad.reason.startswith("price is -5")
