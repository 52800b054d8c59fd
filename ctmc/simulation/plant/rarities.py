"""A plant as rules about as quick as its components, for the survey of what a run may not see."""

from ctmc.chain.blueprint import Event, Reward, Rule
from ctmc.chain.exploration.program import Program
from ctmc.expressions import ONE, ZERO, Expr, Name, apply, parse, template
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.projection import Move
from ctmc.simulation.survey import Survey


def survey_of(
    forecast: Forecast,
    program: Program,
    own: list[tuple[Rule, Expr]],
    target: Expr | None,
    reward: Reward,
    amounts: list[tuple[str, Outlook, Expr]],
) -> Survey:
    """`own` are the plant's own rules, and `amounts` what a component's mode can earn at once. The
    forecast covers the components' own outages, so only those that a reward reads are watched."""
    system, fold = forecast.system, forecast.system.scope.fold
    paying = [(Move(rule, 1 / forecast.surroundings.wait(rule)), amount) for rule, amount in own]
    moves = [move for move, _ in paying]
    for name, outlooks in forecast.outlooks.items():
        for outlook in (each for each in outlooks if each.rate and each.outage):
            repair = template("n < all", n=Name(name), all=system.copies[name])
            moves += [
                _failure(forecast, name, outlook),
                _step(name, 1, repair, ONE, 1 / outlook.outage),
            ]
    for name, supply in forecast.supplies.items():
        if supply.demand and supply.lead.rate:
            size, on_order = system.stock_sizes[name], f"{name}_on_order"
            for count, sign, end in ((name, -1, size), (on_order, 1, 0)):
                lacking = template("abs(n - end)", n=Name(count), end=end)
                moves += [
                    _step(count, sign, ONE, ONE, supply.demand),
                    _step(count, -sign, ONE, lacking, supply.lead.rate),
                ]
    paying += [(_failure(forecast, name, outlook), amount) for name, outlook, amount in amounts]
    earning = fold(reward.states) if isinstance(reward.states, Expr) else ZERO
    return Survey(
        program,
        watched={*system.variables, *earning.names},
        moves=moves,
        targets=[fold(target or system.down)],
        earnings=[earning],
        amounts=[(move, amount) for move, amount in paying if amount != ZERO],
    )


def _failure(forecast: Forecast, name: str, outlook: Outlook) -> Move:
    rate = outlook.rate * forecast.system.copies[name]
    return _step(name, -1, template("n > 0", n=Name(name)), outlook.life.speed.pace, rate)


def _step(name: str, change: int, guard: Expr, pace: Expr, rate: float) -> Move:
    update = name, apply("+", Name(name), parse(change))
    return Move(Rule(Event("", pace), guard, (update,)), rate)
