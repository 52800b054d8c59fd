"""Which components matter. Most figures are the chance that one change would flip the system."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ctmc.errors import MeasureError
from ctmc.measures.process import Times
from ctmc.progress import task
from ctmc.routes.parts.involvement import Involvement, Involving
from ctmc.routes.parts.process import Curve, IndependentProcess
from ctmc.routes.parts.snapshots import Flows, Snapshot
from ctmc.routes.parts.structure_probability import DOWN_CHANCE, FLOW, Structure

_NAMES_AT_ONCE = 500
_LEAST_REST = 0.01  # of the unavailability: a smaller one is not got by subtracting from it


def importances(process: IndependentProcess, times: Times) -> dict[str, list[float]]:
    """Birnbaum and criticality are of one copy of each component, and the others of all of them."""
    changes = _Changes(process, times)
    if not (process.criterion.is_coherent or changes.shots):
        raise MeasureError(
            "importance needs a system that no repair can bring down, and the condition counts a "
            "working unit against it. See the sensitivities."
        )
    down = process.occupancy(False, times).value.item()
    if not down:
        raise MeasureError(
            "the system is not down, or too rarely for a double, so no component is to blame. "
            "Ask at another time."
        )
    birnbaum, critical, blamed, added = map(changes.flips, ("flip", "mend", "mend all", "fail all"))
    without, worst = changes.held(down, -blamed, True), changes.held(down, added, False)
    with np.errstate(divide="ignore"):
        columns = {
            "birnbaum": birnbaum,
            "criticality": critical / down,
            "downtime_share": blamed / (np.abs(blamed).sum() or 1),
            "fussell_vesely": np.minimum(changes.involved() / down, 1),
            "risk_achievement_worth": worst / down,
            "risk_reduction_worth": down / without,
        }
    return {name: values.tolist() for name, values in columns.items()}


class _Changes:
    """Where a structure's modules have `shots`, one pass serves many components."""

    def __init__(self, process: IndependentProcess, times: Times) -> None:
        self._process, self._times, self._names = process, times, list(process.copies)
        self.shots = process.snapshots(times) if isinstance(process.criterion, Structure) else None

    def flips(self, kind: str) -> np.ndarray:
        if not self.shots:
            return self._each(lambda name: self._flip(name, kind))
        runs = range(0, len(self._names), _NAMES_AT_ONCE)
        return np.hstack([self._flips(self._names[k : k + _NAMES_AT_ONCE], kind) for k in runs])

    def held(self, down: float, changes: np.ndarray, is_working: bool) -> np.ndarray:
        """The unavailability while each component is held working, or failed."""
        found = down + changes
        for place in np.flatnonzero(found < _LEAST_REST * down):
            found[place] = self._held(self._names[place], is_working)
        return found

    def involved(self) -> np.ndarray:
        """NaN where there are no minimal cut sets to go by."""
        process, structure = self._process, self._process.criterion
        if not (isinstance(structure, Structure) and structure.is_coherent):
            return np.full(len(self._names), np.nan)
        involvement = Involvement(structure)
        if self.shots:
            chances = involvement.chances(self.shots)
            return np.array([chances[name][0] if name in chances else 0 for name in self._names])

        def alone(name: str) -> float:
            own = IndependentProcess(process.modules, Involving(involvement, name), process.copies)
            return own.at(Curve(DOWN_CHANCE), self._times).value.item()

        return self._each(alone)

    def _each(self, find: Callable[[str], float]) -> np.ndarray:
        found = np.empty(len(self._names))
        with task("Weighing components", len(found)) as report:
            for place, name in enumerate(self._names):
                found[place] = find(name)
                report(place)
        return found

    def _flip(self, name: str, kind: str) -> float:
        def changed(shot: Snapshot) -> Snapshot:
            if name not in shot.names:
                return shot
            return replace(shot, flows=_changes(shot, name, self._process.copies[name], kind))

        return self._process.at(Curve(FLOW, changed), self._times).value.item()

    def _flips(self, names: Sequence[str], kind: str) -> np.ndarray:
        """Each component's changes are flows in a column of their own."""
        columns, copies = {name: place for place, name in enumerate(names)}, self._process.copies

        def changed(shot: Snapshot) -> Snapshot:
            parts = []
            for name in filter(columns.__contains__, shot.names):
                own = _changes(shot, name, copies[name], kind)
                parts.append(own._replace(rates=own.rates * np.eye(1, len(names), columns[name])))
            return (
                replace(shot, flows=Flows(*map(np.vstack, zip(*parts, strict=True))))
                if parts
                else shot
            )

        shots = [*map(changed, self.shots or ())]
        return self._process.criterion.balance(shots).flow + np.zeros(len(names))

    def _held(self, name: str, is_working: bool) -> float:
        def changed(shot: Snapshot) -> Snapshot:
            if name not in shot.names:
                return shot
            counts = shot.counts.copy()
            counts[:, shot.names.index(name)] = self._process.copies[name] * is_working
            counts, rows = np.unique(counts, axis=0, return_inverse=True)
            chances = np.zeros((len(counts), shot.chances.shape[1]), dtype=shot.chances.dtype)
            np.add.at(chances, rows.ravel(), shot.chances)
            return replace(shot, counts=counts, chances=chances)

        if self.shots:
            return float(self._process.criterion.balance([*map(changed, self.shots)]).down[0])
        return self._process.at(Curve(DOWN_CHANCE, changed), self._times).value.item()


def _changes(shot: Snapshot, name: str, copies: int, kind: str) -> Flows:
    """Each outcome with and without the change, as a flow as large as the outcome is likely."""
    column = shot.names.index(name)
    step, working = np.eye(len(shot.names), dtype=int)[column], shot.counts[:, column, None]
    if kind == "mend all":
        return Flows(shot.counts + step * (copies - working), shot.counts, shot.chances)
    if kind == "fail all":
        return Flows(shot.counts, shot.counts - step * working, shot.chances)
    down, up = working[:, 0] < copies, (working[:, 0] > 0) & (kind == "flip")
    return Flows(
        np.vstack([(shot.counts + step)[down], shot.counts[up]]),
        np.vstack([shot.counts[down], (shot.counts - step)[up]]),
        np.vstack([(shot.chances * (copies - working))[down], (shot.chances * working)[up]])
        / copies,
    )
