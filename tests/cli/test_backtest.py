import json
import re

import numpy as np
import pytest

from benchmarks import var_peers
from tests.files.writing import CLOSES, ROWS, text
from tickstep import replay

LOSSES = 0.01 * np.random.default_rng(3).standard_t(4, 900)
PEERS = ("historical_simulation", "riskmetrics")


def printed(out, row):
    return re.split(r"\s{2,}", next(line for line in out.splitlines() if line.startswith(row)))[1:]


def test_all_methods_are_scored_on_the_same_losses(run, write):
    path = write("\n".join(["loss", *map(str, LOSSES)]))
    out = run("backtest", path, "--input", "loss", "--level", 0.95).out
    ours = replay({"kind": "var", "level": 0.95}, {"loss": LOSSES}).trace["var"]
    forecasts = [var[250:] for var in (ours, *(getattr(var_peers, peer)(LOSSES, 0.95)[0] for peer in PEERS))]
    scored = LOSSES[250:]
    assert printed(out, "breaches") == [str((scored > var).sum()) for var in forecasts]
    assert printed(out, "expected") == ["32.5"] * 3
    pinballs = [var_peers.pinball(scored, var, 0.95) for var in forecasts]
    assert list(map(float, printed(out, "pinball"))) == pytest.approx(pinballs, rel=1e-3)
    assert "last 650 of 900 losses" in out


def test_json_is_the_document_that_a_service_would_hold(ask, write, name, document):
    path = write(text(rows=ROWS[::-1]))
    ask("feed", name, path)
    offline, live = json.loads(ask("backtest", path, "--json").out), document(name)
    assert offline.keys() == live.keys()
    for field in ("kind", "step", "estimate", "config", "sources"):
        assert offline[field] == live[field]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("price\n1", "no estimate yet"),
        (text(), "Historical simulation is left out"),
        ("price" + "\n5" * 300, "last 49 of 299"),
    ],
    ids=["one price", "short", "flat"],
)
def test_a_short_or_flat_file_says_what_it_can(run, write, tmp_path, content, said):
    outcome = run("backtest", write(content), "--report", tmp_path / "out.html")
    assert (outcome.status, said in outcome.out, "nan" in outcome.out) == (0, True, False), outcome


def test_a_position_takes_a_negative_price(run, write):
    path = write(text(rows=[*ROWS[:-1], (ROWS[-1][0], -5)]))
    assert re.search(r"line 61 .*--position", run("backtest", path).err)
    held = json.loads(run("backtest", path, "--position", -3, "--json").out)
    losses = 3 * np.diff([*CLOSES[:-1], -5])
    assert held["estimate"]["var"] == pytest.approx(replay({"kind": "var"}, {"loss": losses}).estimate["var"])


def test_the_report_has_the_chart_and_keeps_names_as_text(run, write, tmp_path):
    report = tmp_path / "out.html"
    assert run("backtest", write(text("date,<b>x"), "<i>.csv"), "--report", report).status == 0
    body = report.read_text().partition("<body>")[2]
    for part in ("Backtest of &lt;i&gt;.csv", "&lt;b&gt;x", '"name":"RiskMetrics VaR"', '"name":"breach"'):
        assert part in body


def test_bad_options_get_a_plain_message(run, write, tmp_path):
    path = write(text())
    for arguments, message in (
        ([path, "--level", 99], "between 0 and 1"),
        ([path, "--level", "nan"], "between 0 and 1"),
        ([path, "--report", path], "overwrite"),
        ([path, "--report", tmp_path / "no" / "out.html"], "cannot write"),
        ([tmp_path / "absent.csv"], "cannot read"),
        ([tmp_path], "cannot read"),
    ):
        outcome = run("backtest", *arguments)
        assert (outcome.status, message in outcome.err) == (1, True), outcome
    assert path.read_text() == text()
