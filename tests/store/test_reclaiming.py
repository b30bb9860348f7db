"""A deleted append-only file is shrunk before it is closed, but never under someone who still needs it."""

import os
import sys

import pytest

from tickstep.store.embedded.reclaiming import Reclaimer

SIZE = 20 * 2**20


@pytest.fixture
def held(tmp_path):
    path, reclaimer = tmp_path / "appendonly.aof.1.incr.aof", Reclaimer(tmp_path)
    path.write_bytes(bytes(SIZE))
    reclaimer.look()
    return path, reclaimer


def test_a_deleted_file_that_nobody_reads_is_shrunk(held):
    path, reclaimer = held
    # O_PATH lets us see its size without having it open.
    watching = os.open(path, os.O_PATH if sys.platform == "linux" else pytest.skip("needs Linux's leases"))
    reclaimer.look()
    assert os.fstat(watching).st_size == SIZE
    path.unlink()
    reclaimer.look()
    assert os.fstat(watching).st_size <= SIZE / 5
    os.close(watching)


def test_a_backup_that_is_reading_it_gets_it_whole(held):
    path, reclaimer = held
    with path.open("rb") as backup:
        path.unlink()
        reclaimer.look()
        assert len(backup.read()) == SIZE


@pytest.mark.parametrize("keep", [os.link, os.rename])
def test_one_that_has_another_name_stays_whole(held, keep):
    path, reclaimer = held
    keep(path, kept := path.with_name("kept"))
    path.unlink(missing_ok=True)
    reclaimer.look()
    assert kept.stat().st_size == SIZE
