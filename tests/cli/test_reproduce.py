"""`tickstep reproduce`: what it prints, against known answers, and its report in a real browser."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

from tests.experiments.panel import PANEL, volumes_frame
from tests.processes import tickstep


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One whole run on a user's file, with the default name for the report."""
    folder = tmp_path_factory.mktemp("reproduce")
    volumes_frame().to_csv(folder / "<i>[red]mine.csv")
    result = tickstep("reproduce", "--volumes", "<i>[red]mine.csv", cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout, folder / "tickstep-reproduction.html"


def printed(run, label):
    """The numbers of each row with that label."""
    rows = [line.removeprefix(label) for line in run[0].splitlines() if line.startswith(f"{label}  ")]
    return [[float(each) for each in re.findall(r"-?[\d.]+", row.replace(",", ""))] for row in rows]


def test_correlation_has_the_known_values_and_halton_beats_pseudo_random(run):
    early, late = printed(run, "paper, Halton")
    assert early[:3] == pytest.approx([10_000, -0.48908373, -0.500227], abs=1e-6)
    assert late[:3] == pytest.approx([100_000, -0.49760073, -0.500227], abs=1e-6)
    assert printed(run, "paper, pseudo-random (30 runs)")[0][3] == pytest.approx(0.078, rel=0.4)
    assert printed(run, "default")[0][1] == pytest.approx(-0.500227, abs=0.002)


@pytest.mark.parametrize("volatility", [1.5, 1])
def test_capacity_stands_beside_the_gamma_laws_optimum(run, volatility):
    law = stats.gamma(2 / volatility**2, scale=volatility**2 / 2)
    optimum = (0.7 * law.expect(lambda y: y**0.8) / 0.5) ** (1 / 0.3)
    for method in ("paper", "default"):
        [(median, exact, _, worst_gap)] = printed(run, f"σ = {volatility}, {method}")
        assert exact == pytest.approx(optimum, abs=1e-4)
        assert median == pytest.approx(optimum, rel=0.08)
    assert worst_gap < 1


def test_cost_reduction_is_the_papers_index_on_the_users_volumes(run):
    orders, others = PANEL[:, :1], PANEL[:, 1:]
    alpha, beta = np.array([0.4, 0.6, 0.8, 0.2]), np.array([0.1, 0.2, 0.3, 0.2])
    pools = beta * ((1 - alpha) * orders + alpha * others * orders.mean() / others.mean(axis=0))
    even = 100 * np.mean(np.minimum(orders / 4, pools) @ [0, 0.02, 0.04, 0.06] / orders[:, 0])
    assert printed(run, "even split")[0][0] == pytest.approx(even, abs=0.001)
    assert even < printed(run, "default")[1][0] < printed(run, "bound: insider")[0][0]
    assert "on <i>[red]mine.csv" in run[0]


@pytest.mark.parametrize(
    "name",
    ["i.i.d.", "Halton", "Sobol", "signal + noise", "AR(1)", "Markov chain", "Euler, OU", "Euler, CIR"],
)
def test_var_and_the_bandit_converge_under_each_class(run, name):
    var, cvar, bandit = printed(run, name)
    for exact, _, softened, stationary, low, high in (var, cvar):
        assert [softened, stationary] == pytest.approx([exact, exact], rel=0.05)
        assert low < stationary < high
    _, paper, paper_behind, penalised, _, default, _ = bandit
    assert paper < min(penalised, default)
    assert paper_behind > 0


def test_printed_var_recursion_is_stuck_where_the_report_says(run):
    # Halton's first loss is 0, which lifts θ to 19. No later loss reaches it.
    exact, stuck, *_ = printed(run, "Halton")[0]
    assert exact == pytest.approx(stats.norm.ppf(0.95), abs=0.001)
    assert stuck == pytest.approx(19 - np.sum(1 / np.arange(2, 100_001)), abs=0.001)


def test_report_draws_every_plot_offline_and_names_the_flaws(run):
    if not (binary := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=binary, args=["--disable-gpu"]).new_page()
        faults, requests = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(run[1].as_uri())
        assert page.locator("figure").count() == 8
        for figure in page.locator("figure").all():
            figure.locator("path.js-line").nth(1).wait_for(state="attached")
        text = page.inner_text("main")
    assert (faults, requests) == ([], [run[1].as_uri()])
    assert text.count("in the paper's setting") == 5
    for words in ("Feller", "data is not available", "<i>[red]mine.csv", "<b>BNP"):
        assert words in text


@pytest.mark.parametrize(
    ("spoil", "flags", "cause"),
    [
        (lambda frame: frame.iloc[:, :3], "", "expected 5 columns of volumes, found 3"),
        (lambda frame: frame.iloc[:, :4].reset_index(drop=True), "", "found 4"),
        (lambda frame: frame.assign(more=1), "", "Choose with --stock"),
        (lambda frame: frame, "--stock ACA", "expected 5 different columns"),
        (lambda frame: frame, "--stock ACA --stock GLE --stock AXA --stock SAN --stock X", 'no column "X"'),
        (lambda frame: frame.assign(GLE=0), "", '"GLE" never trades'),
        (lambda frame: frame.assign(AXA=-1), "", "line 2 (2024-03-04T09:00): expected a volume from 0"),
        (lambda frame: frame.iloc[:0], "", "volumes.csv: "),
    ],
)
def test_bad_volumes_name_their_cause_and_save_no_report(command, tmp_path, spoil, flags, cause):
    spoil(volumes_frame()[:20]).to_csv(file := tmp_path / "volumes.csv")
    assert cause in command(f"reproduce {flags} --volumes", file, "--report", tmp_path / "out.html")
    assert list(tmp_path.iterdir()) == [file]


def test_report_that_cannot_or_must_not_be_written_is_refused(command, tmp_path):
    assert "folder is missing" in command("reproduce --report", tmp_path / "missing" / "out.html")
    (file := tmp_path / "volumes.csv").write_text("kept")
    assert "would overwrite" in command("reproduce --volumes", file, "--report", file)
    assert file.read_text() == "kept"
