"""Spans of time over which a model's curves show something."""

import numpy as np

from ctmc.chain.timeline import Timeline
from ctmc.errors import CtmcError
from ctmc.model.model import Model, compiled
from ctmc.routes import planner


def life_span(model: Model) -> float:
    """Long enough for reliability to run its course."""
    for measure in ("mttf", "conditional_mttf"):
        try:
            if 0 < (life := model.solve(measure).value) < 1e280:
                return _rounded(3 * life)
        except CtmcError:
            continue
    return 10 * (settling_span(model) or 1.0)


def settling_span(model: Model) -> float | None:
    """A few periods of a schedule, or long enough for availability to level off. None where
    nothing is repaired."""
    chains = planner.chains(compiled(model))
    lines = [Timeline(chain) for chain in chains]
    scheduled = [float(line.lead_in * 3 / 2 + 3 * (line.period or 0)) for line in lines]
    if any(scheduled):
        return max(scheduled)
    exits = [line.chains[0].rates_at(1.0).sum(axis=1) for line in lines]
    typical = [np.median(rates[rates > 0]) for rates in exits if rates.any()]
    return _rounded(15 / min(typical)) if typical else None


def _rounded(span: float) -> float:
    return float(f"{span:.1g}")
