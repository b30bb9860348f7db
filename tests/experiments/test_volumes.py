import numpy as np

from tests.experiments.panel import STOCKS, volumes_frame
from tickstep.experiments.volumes import volumes_in, wanted_volumes
from tickstep.files.reader import read_table


def test_volumes_are_read_oldest_first_in_the_order_asked(tmp_path):
    frame = volumes_frame().assign(other=1.0, venue="Paris")
    frame.iloc[3, 1] = np.nan
    frame[::-1].to_csv(file := tmp_path / "volumes.csv", sep=";", decimal=",")
    table = read_table(file.read_bytes(), wanted_volumes(STOCKS[::-1]))
    volumes = volumes_in(table, STOCKS[::-1], file.name)
    assert np.array_equal(volumes.panel, frame[STOCKS[::-1]].fillna(0))
    assert "taken as zero: 1." in volumes.account
