"""The keys of [optimizer], which say how the best gait is searched for."""

from typing import Annotated, Literal

from pydantic import Field

from fem_locomotion.case.dimensions import PURE
from fem_locomotion.case.fields import Count, Flag, Index, NonNegative, Positive, Section
from fem_locomotion.case.needs import Needs, when
from fem_locomotion.support.limits import MAX_STARTS

FBSM = when("optimizer.method", "fbsm")
# The paper's cases state "auto", and hold the paper's rule ready for a change of method.
FBSM_IN_RESERVE = Needs(
    FBSM.text, lambda at: FBSM.holds(at) or (at.table.method == "auto" and "method" in at.table.model_fields_set)
)
BUDGET = Needs(
    "optimizer.max_solves over 32, or over 9 with muscles.bandwidth",
    lambda at: at.table.max_solves > (9 if at.case.muscles.bandwidth else 32) or not at.table.survey,
)
RANDOM = Needs(
    "optimizer.starts over 1, [uncertain] or a network",
    lambda at: (
        at.table.starts > 1 or at.case.uncertain or (at.case.controller and at.case.controller.kind == "network")
    ),
)
DESIGNED = Needs("a [design] entry or a [controller]", lambda at: at.case.design or at.case.controller)


class Optimizer(Section):
    method: Literal["auto", "fbsm", "lbfgs", "gauss-newton"] = "auto"
    """The optimiser."""
    commands: Annotated[Flag | None, DESIGNED] = None
    """Whether they are optimised with the design. If absent, they are unless the design holds a key of the gait."""
    max_solves: Count = 100
    """The budget of forward solves, for each start."""
    tolerance: Annotated[NonNegative, PURE] = 1e-3
    """Stops when ten iterations change the cost by less than this fraction."""
    step_rule: Annotated[Literal["barzilai-borwein", "constant"], FBSM_IN_RESERVE] = "barzilai-borwein"
    """FBSM's step length. `constant` is 1/|r⁰|."""
    max_step: Annotated[Positive, FBSM, when("optimizer.step_rule", "barzilai-borwein"), PURE] = 0.25
    """θ_max: the largest norm of a Barzilai-Borwein step."""
    survey: Annotated[Flag | None, BUDGET] = None
    """First tries a few strong waves, and starts from the best if it beats the gait. If absent, on for `auto`."""
    starts: Annotated[Count, Field(le=MAX_STARTS)] = 1
    """The gait, and further seeded random waves, to start from. Ranks share them."""
    seed: Annotated[Index, RANDOM] = 0
    """Seeds the further starts, the samples and a network's first weights."""
    samples: Annotated[
        Annotated[Count, Field(le=MAX_STARTS)] | None, Needs("[uncertain]", lambda at: at.case.uncertain)
    ] = None
    """Over which the cost is averaged. If absent, 3 for one uncertain key, 4 for two, and 2k + 2 for k."""
