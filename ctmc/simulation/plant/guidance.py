"""What `nearness` needs to know of a plant: each unit's chance of being down, in the state of the
shelves, the variables and the calendar; and which outages are slow."""

import math

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.expressions import ONE, Expr, Name, apply, parse, substitute, template
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.plant.nearness import SLOWNESSES
from ctmc.simulation.plant.notices import MOST_NOTICES

LARGEST_CHANCE, LEAST_CHANCE = 0.3, 1e-300  # of a unit being down
_LIKELIEST_STEP = 0.8  # so that each part that is taken brings an empty shelf nearer
_EACH_NOTICE = 0.3  # a stop counts as so much less likely for each notice that is still to come
_SLOWEST_PACE = 1e-3  # a unit that cannot fail now may do so when the variables change
_LEAST_IF_PLANNED = 1e-12  # a unit that is always renewed in time still brings a failure nearer


class Guidance:
    def __init__(self, forecast: Forecast, horizon: float) -> None:
        self._forecast, self._system, self._horizon = forecast, forecast.system, horizon
        own = [each for outlooks in forecast.outlooks.values() for each in outlooks]
        rates, lengths = np.array(forecast.outages[: len(own)]).T
        self._usual = np.quantile(
            self._clipped(lengths),
            0.5,
            weights=rates * (lengths > 0) + LEAST_CHANCE,
            method="inverted_cdf",
        )
        self._orders = {name: self._order(name) for name in self._system.stocks}

    def slowness(self, outage: float) -> int:
        """Its order of magnitude over the commonest outage."""
        orders = math.log10(self._clipped(outage)) - math.log10(self._usual) + 0.3
        return min(max(math.floor(orders), 0), SLOWNESSES - 1)

    def chances(self, name: str, soon: Expr | None) -> tuple[Expr, Expr]:
        """That a unit of the component is down, by itself and by common cause. `soon` counts the
        notices of its next overhaul."""
        alone, together, least = [], [], 0.0
        count, copies = self._system.counts[name], self._system.copies[name]
        for each in self._forecast.outlooks[name]:
            least = _LEAST_IF_PLANNED * each.mode.is_planned
            # A spare that takes over alone is new, and far from its age.
            can_coincide = each.is_behind_a_clock and (copies > 1 or count == 1)
            if each.rate and (can_coincide or not each.mode.is_planned):
                beta = self._forecast.value(each.mode.common_cause)
                order = self._orders.get(each.mode.stock or "", 1)
                alone.append(self._chance(each, 1 - beta, 1, order))
                together += [self._chance(each, beta, count, 1)] if beta else []
        total = substitute(apply("max", apply("+", *alone), parse(least)), {})
        if soon is not None:
            is_staggered = self._system.components[name].is_staggered
            total = template(
                "max(q, q^(1 - share) * (step^(most + 1 - soon))^share) if soon else q",
                q=total,
                share=parse(1 / count if is_staggered else 1),  # of the units, that it will stop
                step=parse(_EACH_NOTICE),
                most=MOST_NOTICES,
                soon=soon,
            )
        return total, substitute(apply("+", *together), {})

    def _chance(self, each: Outlook, share: float, parts: int, order: int) -> Expr:
        """The chance of an empty shelf is shared among the `order` units that then wait."""
        outage, pace = (
            parse(min(each.outage, self._horizon, 1 / LEAST_CHANCE)),
            each.life.speed.pace,
        )
        repair = each.repair.speed
        if repair.pace != ONE and not each.mode.test:
            outage = template(
                "1 / max(rate * pace, 1 / outage)",
                outage=outage,
                rate=repair.usual,
                pace=repair.pace,
            )
        if stock := each.mode.stock:
            supply, size = self._forecast.supplies[stock], self._system.stock_sizes[stock]
            load = supply.demand * supply.wait
            step = min(load / math.exp(math.lgamma(size + 1) / max(size, 1)), _LIKELIEST_STEP)
            outage = template(
                "outage + wait * step^(max(shelf - parts + 1, 0) / order)",
                outage=outage,
                wait=parse(min(supply.wait, self._horizon, 1 / LEAST_CHANCE)),
                step=parse(step),
                shelf=Name(stock),
                parts=parts,
                order=order,
            )
        return template(
            "share * min(rate * max(pace, slowest) * outage, largest)",
            share=parse(share),
            rate=parse(each.rate),
            pace=pace,
            slowest=parse(_SLOWEST_PACE * each.life.speed.least / each.life.rate),
            outage=outage,
            largest=parse(LARGEST_CHANCE),
        )

    def _order(self, stock: str) -> int:
        """How few of its users' units can bring the system down; 1 if they cannot."""
        system, users = self._system, self._system.users_of(stock)

        def fewest(node: Gate | Leaf) -> list[float]:
            if isinstance(node, Leaf):
                spares = (system.counts[node.name] - node.copies) / node.copies
                return [1 + spares if node.name in users else math.inf] * node.copies
            costs = sorted(cost for child in node.children for cost in fewest(child))
            return [sum(costs[: node.inputs - node.needed + 1])]

        order = math.inf if system.structure is None else fewest(system.gate)[0]
        return 1 if math.isinf(order) else math.ceil(order)

    def _clipped(self, lengths: np.ndarray | float) -> np.ndarray:
        return np.clip(np.minimum(lengths, self._horizon), LEAST_CHANCE, 1 / LEAST_CHANCE)
