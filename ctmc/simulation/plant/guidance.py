"""What `nearness` needs to know of a plant: each unit's chance of being down, in the state of the
shelves and of the variables; which outages are slow; and how far the variables have moved."""

import math
from collections.abc import Collection

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.expressions import ONE, Expr, Name, apply, parse, substitute, template
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.plant.nearness import SLOWNESSES

LARGEST_CHANCE, LEAST_CHANCE = 0.3, 1e-300  # of a unit being down
_LIKELIEST_STEP = 0.8  # so that each part that is taken brings an empty shelf nearer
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

    def chances(self, name: str) -> tuple[Expr, Expr]:
        """That a unit of the component is down, by itself and by common cause. Preventive work
        has no part in these: a probe cannot hasten it."""
        alone, together, least = [], [], 0.0
        for each in self._forecast.outlooks[name]:
            if each.mode.is_planned:
                least = _LEAST_IF_PLANNED
            elif each.rate:
                beta, count = (
                    self._forecast.value(each.mode.common_cause),
                    self._system.counts[name],
                )
                order = self._orders.get(each.mode.stock or "", 1)
                alone.append(self._chance(each, 1 - beta, 1, order))
                together += [self._chance(each, beta, count, 1)] if beta else []
        total = apply("max", apply("+", *alone), parse(least))
        return substitute(total, {}), substitute(apply("+", *together), {})

    def moved(self, ranges: dict[str, tuple[int, int]], names: Collection[str], most: int) -> Expr:
        """From 0 to `most`, as these names leave their start."""
        start, sizes = self._forecast.surroundings.start, self._system.stock_sizes
        farthest = {f"{stock}_on_order": size + 1 for stock, size in sizes.items()}
        widest = max(
            farthest.get(n) or max(ranges[n][1] - start[n], start[n] - ranges[n][0], 1)
            for n in names
        )
        steps = (template("abs(n - start)", n=Name(n), start=start[n]) for n in names)
        share = parse(min(most / widest, 1))
        return template("ceil(steps * share)", steps=apply("+", *steps), share=share)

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
