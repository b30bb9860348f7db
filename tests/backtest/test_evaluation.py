import numpy as np
import pytest

from benchmarks import var_peers
from tickstep import replay
from tickstep.backtest.evaluation import Backtest, wanted_for
from tickstep.files.reader import read_table
from tickstep.problems import BadDatum


def backtest(config, column, values):
    content = "\n".join([column, *map(str, values)]) + "\n"
    return Backtest(config, read_table(content.encode(), wanted_for(config)))


def test_scores_are_numbers_from_the_definition_and_nothing_is_printed(capsys):
    config, losses = {"kind": "var", "level": 0.95}, np.random.default_rng(3).standard_t(4, 900)
    scores = backtest(config, "loss", losses).scores
    forecasts = {
        "Tickstep": replay(config, {"loss": losses}).trace["var"],
        "historical simulation": var_peers.historical_simulation(losses, 0.95)[0],
        "RiskMetrics": var_peers.riskmetrics(losses, 0.95)[0],
    }
    assert {method: score["breaches"] for method, score in scores.items()} == {
        method: (losses > var)[250:].sum() for method, var in forecasts.items()
    }
    assert capsys.readouterr() == ("", "")


def test_too_few_losses_give_no_forecasts_and_no_scores():
    result = backtest({"kind": "var", "input": "price"}, "price", [1])
    assert (result.has_estimate, result.forecasts, result.scores) == (False, {}, {})


def test_a_negative_price_names_its_row_and_its_remedy():
    with pytest.raises(BadDatum) as bad:
        backtest({"kind": "var", "input": "price"}, "price", [5, 6, -1])
    assert (bad.value.row, bad.value.remedy) == (2, "positions")
