"""All of the experiments, as one report."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from tickstep.experiments import capacity, correlation, dark_pools, innovation_classes
from tickstep.experiments.convergence import Blocks
from tickstep.reports.page import Paragraph, save_report

_TITLE = "The paper's experiments, rerun"
_OPENING = (
    "S. Laruelle and G. Pagès, Stochastic Approximation with Averaging Innovation Applied to Finance (2011), "
    "section 5, on the kernels that the service runs. “Paper” is the recursion as printed, and “default” is "
    "what Tickstep does unless told otherwise. The seed is {seed}."
)


def run_experiments(seed: int, volumes: dark_pools.Volumes | None = None) -> Iterator[Blocks]:
    """Each experiment's section, as soon as it is done."""
    yield correlation.experiment(seed)
    yield capacity.experiment(seed)
    yield dark_pools.experiment(seed, volumes)
    yield innovation_classes.var_experiment(seed)
    yield innovation_classes.bandit_experiment(seed)


def save_sections(path: Path, seed: int, sections: Iterable[Blocks]) -> None:
    blocks: Blocks = [Paragraph(_OPENING.format(seed=seed))]
    for section in sections:
        blocks += section
    save_report(path, _TITLE, blocks)
