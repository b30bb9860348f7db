"""A book's tail at another level, learnt from the kept periods.

They may be fewer than the tracker has seen. Running them at the old level too shows what that leaves out.
"""

import contextlib
from collections.abc import Iterator

from tickstep.estimators.var.book import catch_up
from tickstep.estimators.var.book.reruns import FEWEST_TO_RERUN
from tickstep.estimators.var.methods.first_guess import FIRST_LOSSES
from tickstep.estimators.var.plan import Plan
from tickstep.runtime.kind import State
from tickstep.runtime.state_layout import bytes_of

# How much of the gap between the live quantile and its rerun holds at another level. The rest is the luck of
# the old level's breaches.
_SHARED_GAP = 0.6
# A quantile nearer to 0 than this, in scales, is no base for a ratio.
_LEAST_QUANTILE = 1.0


def relearn_tail(method: str, plan: Plan, state: State, old_plan: Plan, old_state: State) -> None:
    """With too few periods, the tail stays where `changes.move_level` put it."""
    count = len(catch_up.measure(plan.address, bytes_of(state))[1])
    if count < max(min(state["ledger"]["losses"][0] // 2, FEWEST_TO_RERUN), FIRST_LOSSES):
        return
    if method == "forecast":
        _relearn_quantile(plan, state, old_plan, old_state)
        return
    live = old_state[method]["var"][0] * old_state["book"]["size"][0]
    with _undone(old_state):
        catch_up.teach(old_plan, old_state)
        again = old_state[method]["var"][0]
    catch_up.teach(plan, state)
    if min(live, again) > 0:
        state["book"]["size"] = live / again


def _relearn_quantile(plan: Plan, state: State, old_plan: Plan, old_state: State) -> None:
    """Volatility does not depend on the level, so it stays as it is."""
    reruns = []
    for each_plan, each in ((old_plan, old_state), (plan, state)):
        with _undone(each):
            catch_up.teach(each_plan, each, keeps_season=True)
            reruns.append(each["forecast"].copy()[0])
    (again, new), live, own = reruns, old_state["forecast"][0], state["forecast"][0]
    if not new["excess"] > 0:  # the book did not move in those periods
        return
    is_comparable = min(each["quantile"] for each in (live, again, new)) > _LEAST_QUANTILE
    gap = (live["quantile"] / again["quantile"]) ** _SHARED_GAP if is_comparable else 1.0
    own["quantile"], own["excess"] = gap * new["quantile"], gap * new["excess"]
    own["steps"], own["breaches"] = new["steps"], new["breaches"]


@contextlib.contextmanager
def _undone(state: State) -> Iterator[None]:
    """For a trial run, which does not write to the moves."""
    kept = {name: state[name].copy() for name in state if name != "moves"}
    yield
    for name, part in kept.items():
        state[name][...] = part
