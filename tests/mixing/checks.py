"""The toolkit's answers about a drawn model, held against the plain solve and one another."""

import math
from contextlib import suppress
from itertools import product

import numpy as np

import ctmc
from ctmc.chain.symmetry.lumping import LUMPING
from ctmc.planning import preferring
from ctmc.queries.reach import WITHIN_REACH
from tests.mixing.case import AT_TIMES, DEFAULT, FRACTILE, LONG_RUN, Question
from tests.mixing.draft import SWEEP_POINTS
from tests.mixing.plain_course import OutOfReach

# All of these are relative. The first is the manual's aim; a derivative loses digits beyond that.
TOLERANCE, SLOPE_TOLERANCE = 1e-9, 1e-7
# On top of a claimed error: the plain solve's Taylor steps, and the rounding of rates to doubles.
ALLOWANCE = 1e-13
# The points of a model that changes in time are slow to solve, and do not go in bulk.
SHARE_SWEPT_IF_NOT_CONSTANT = 0.3
# A derivative by one of these may be refused by name.
DATES = ("delay", "interval")
_DIFFERENCE_TOLERANCE = 1e-4


def check_measures(case, way, questions):
    """Each value is right to the tolerance, and to the error that it claims."""
    model = None
    for question in questions:
        with case.asking(question, way, question):
            model = model or case.model()
            _check_measure(case, model, question, way)


def check_queries(case):
    """The chance of a first failure by several times, as properties."""
    question = Question("unreliability", case.draft.times)
    with (
        case.asking("properties", WITHIN_REACH, question) as label,
        preferring(WITHIN_REACH, LUMPING),
    ):
        expected = [case.plain.value("unreliability", time) for time in question.times]
        results = ctmc.query(case.model(), *(f'P=? [ F<={t} "down" ]' for t in question.times))
        for result, right in zip(results, expected, strict=True):
            if not _agree(result.value, right, min(result.error + ALLOWANCE, TOLERANCE)):
                _note(case, f"{result.measure}, {label}", result.value, right, result.error)


def check_round_trip(case, questions):
    """A model that is saved, away from the files that it names, and loaded again is the same."""
    path, model = case.folder / "elsewhere" / "saved.toml", None
    path.parent.mkdir(exist_ok=True)
    with case.asking("saving and loading", DEFAULT):
        ctmc.save(case.model(), path)
        model = ctmc.load(path)
    for question in questions if model else ():
        with case.asking(f"{question}, saved and loaded", DEFAULT, question):
            _check_measure(case, model, question, "a saved file")


def _check_measure(case, model, question, way):
    measure, times = question
    known = [time for time in times or [None] if _is_within_reach(case, measure, time)]
    if not known:
        return
    result = model.solve(measure, times and known)
    if "fit of phases" in result.method and case.may_be_simulated(question):
        return
    case.methods.update(result.method.split(" + "))
    for time, found in zip(known, np.atleast_1d(result.value), strict=True):
        expected = case.plain.value(measure, time, near=found if 0 < found < math.inf else 1)
        tolerance = TOLERANCE * case.cancellation(question)
        if not _agree(found, expected, min(result.error + ALLOWANCE, tolerance)):
            label = f"{Question(measure, time)}, by {way} ({result.method})"
            _note(case, label, found, expected, result.error)


def _is_within_reach(case, measure, time):
    """The search for a fractile is put off until it can start near its end."""
    try:
        if measure != FRACTILE:
            case.plain.value(measure, time)
    except OutOfReach:
        return False
    return True


def check_sweeps(case, ways):
    """A sweep, by one of `ways`, equals its points solved singly. It lacks what they refuse."""
    for grid in _grids(case):
        points = [dict(zip(grid, point, strict=True)) for point in product(*grid.values())]
        sweeps, singles = _sweeps(case, grid), []
        with case.asking(f"the points of {grid}", DEFAULT, points=points):
            singles = [_solved_singly(case, point, sweeps) for point in points]
        for questions in sweeps if singles else ():
            way = case.random.choice(ways)
            with case.asking(f"sweep of {grid}", way, points=points):
                measures = [question.measure for question in questions]
                rows = ctmc.sweep(case.model(), grid, measures, questions[0].times).rows()
                for point, row, answers in zip(points, rows, singles, strict=True):
                    for question in questions:
                        label = f"sweep of {question}, by {way}, at {point}"
                        _check_row(case, label, row, question.measure, *answers[question])


def _check_row(case, label, row, measure, expected, error):
    found = math.nan if row[measure] is None else row[measure]
    if not _agree(found, expected, min(row["error"] + error + ALLOWANCE, 2 * TOLERANCE)):
        _note(case, label, found, expected, row["error"])
    elif math.isnan(found) and not row["problem"]:
        case.faults.append(f"unexplained: {label} is missing")


def _solved_singly(case, point, sweeps):
    """The value and error for each question; NaN for a refusal."""
    model, answers = case.model(**point), {}
    for question in (question for questions in sweeps for question in questions):
        answers[question] = math.nan, 0
        with suppress(ctmc.MeasureError, ctmc.RangeError):
            result = model.solve(question.measure, question.times and question.times[0])
            answers[question] = result.value, result.error
    return answers


def _grids(case):
    """Long axes, with a liking for those that are more than a factor on a rate."""
    axes = case.draft.axes
    long = [name for name, values in axes.items() if len(values) >= SWEEP_POINTS]
    long += (name for name in axes if name.startswith("stock"))
    awkward = [name for name in long if not name.startswith("r")]
    shapes = [name for name in long if name.startswith("shape")]
    if not case.is_constant:
        is_swept = shapes or case.random.random() < SHARE_SWEPT_IF_NOT_CONSTANT
        return [{name: axes[name]} for name in case.some(shapes or long, 1) if is_swept]
    names = dict.fromkeys(case.some(awkward, 2) or case.some(long, 1))
    grids = [{name: axes[name]} for name in names]
    if grids and case.random.random() < 0.3:
        for name in case.some([name for name in axes if name not in long], 1):
            grids[-1][name] = axes[name][:2]
    return grids


def _sweeps(case, grid):
    """The questions of each sweep. One that cannot go in bulk would hold back those beside it."""
    if case.is_constant:
        in_bulk = [[Question(measure) for measure in LONG_RUN], [Question("mttf")]]
        return in_bulk + [[Question(total)] for total in case.some(case.totals, 1)]
    if "Weibull unit" in case.draft.features and any(name.startswith("shape") for name in grid):
        return [[Question("mttf")]]
    if case.draft.time_shape:
        return [[Question(case.random.choice(AT_TIMES), case.draft.times[:1])]]
    exact = [q for q in case.questions if q.measure != FRACTILE and not case.may_be_simulated(q)]
    return [[Question(measure, times and times[-1:])] for measure, times in case.some(exact, 1)]


def check_slopes(case, ways_for):
    """Derivatives, by each way that `ways_for` gives a question, equal many-digit differences."""
    slopes, values = list(case.draft.slopes), case.content["parameters"]
    awkward = [name for name in slopes if values[name] in (0, 1) or isinstance(values[name], str)]
    exact = [question for question in case.questions if not case.may_be_simulated(question)]
    timed = [question for question in exact if question.times]
    untimed = [q for q in exact if not (q.times or case.is_marched_to_the_end(q))]
    kinds = [questions for questions in (timed, untimed) if questions]
    pairs = list(product(case.some(awkward, 1) + case.some(slopes, 1), kinds))
    for name, questions in case.some(pairs, 1) if case.has_t else pairs:
        measure, times = case.random.choice(questions)
        question = Question(measure, times and (case.random.choice(times),))
        for way in ways_for(question):
            with case.asking(f"slope of {question} in {name}", way, question) as label:
                _check_slope(case, label, name, measure, times and question.times[0])


def _check_slope(case, label, name, measure, time):
    plain = case.plain
    scale, resolution = plain.scale(name, measure, time), plain.resolution(name, measure, time)
    expected = plain.derivative(name, measure, time, case.draft.slopes[name])
    try:
        (row,) = ctmc.sensitivity(case.model(), measure, time, parameters=[name]).rows()
    except ctmc.MeasureError:
        if math.isnan(expected):  # the measure is infinite, or it jumps
            return
        raise
    except ctmc.ModelError as error:
        if "no derivative is taken" in str(error) and name.startswith(DATES):
            return
        raise
    except ctmc.RangeError:
        if abs(expected) <= resolution:  # the complement is beyond a double's range
            return
        raise
    found, error = row["derivative"], row["error"]
    claimed = error * max(abs(found), abs(expected)) + ALLOWANCE * abs(expected)
    if error >= 1 or found == 0:  # the manual says what these two claim
        claimed = math.inf if error >= 1 else error * scale
    # A derivative that is a difference of larger terms can only be as accurate as they are.
    is_differenced = row["method"].startswith("differences")
    tolerated = (_DIFFERENCE_TOLERANCE if is_differenced else SLOPE_TOLERANCE) * max(
        abs(expected), scale
    )
    if not abs(found - expected) <= min(claimed, tolerated) + resolution:
        _note(case, f"{label} ({row['method']})", found, expected, error)


def _agree(found, expected, tolerance):
    return np.isclose(found, expected, rtol=tolerance, atol=0, equal_nan=True)


def _note(case, label, found, expected, claimed):
    gap = abs(found - expected) / abs(expected) if 0 < abs(expected) < math.inf else math.inf
    case.faults.append(
        f"{'error understated' if gap <= TOLERANCE else 'wrong'}: {label}: "
        f"{float(found)!r}, not {expected!r}; off by {gap:.1e}, and claims {claimed:.1e}"
    )
