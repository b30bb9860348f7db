"""Simulated volumes of five stocks."""

import pandas as pd

from tickstep.simulation.pools import simulated_volumes

STOCKS = ["<b>BNP", "ACA", "GLE", "AXA", "SAN"]
PANEL = simulated_volumes(2000, seed=7)


def volumes_frame():
    times = pd.date_range("2024-03-04 09:00", periods=len(PANEL), freq="min", name="time")
    return pd.DataFrame(PANEL, times, STOCKS)
