"""Which components matter. Each figure is the chance that one change would flip the system."""

from dataclasses import replace

import numpy as np

from ctmc.errors import MeasureError
from ctmc.measures.process import Times
from ctmc.routes.parts.process import Curve, IndependentProcess
from ctmc.routes.parts.snapshots import Flows, Snapshot
from ctmc.routes.parts.structure_probability import FLOW


def importances(process: IndependentProcess, times: Times) -> dict[str, list[float]]:
    """Birnbaum and criticality importance of one copy of each component, and its downtime share."""
    if not process.criterion.is_coherent:
        raise MeasureError(
            "importance needs a system that no repair can bring down, and the condition counts a "
            "working unit against it. See the sensitivities."
        )
    unavailability = process.occupancy(False, times).value.item()
    if not unavailability:
        raise MeasureError(
            "the system is not down, or too rarely for a double, so no component is to blame. "
            "Ask at another time."
        )
    names = list(process.copies)
    birnbaum, critical, blamed = (
        [_decisive(process, name, kind, times) for name in names]
        for kind in ("flip", "mend", "mend all")
    )
    return {
        "birnbaum": birnbaum,
        "criticality": [value / unavailability for value in critical],
        "downtime_share": [value / (sum(blamed) or 1) for value in blamed],
    }


def _decisive(process: IndependentProcess, name: str, kind: str, times: Times) -> float:
    def changed(shot: Snapshot) -> Snapshot:
        if name not in shot.names:
            return shot
        return replace(shot, flows=_changes(shot, name, process.copies[name], kind))

    return process.at(Curve(FLOW, changed), times).value.item()


def _changes(shot: Snapshot, name: str, copies: int, kind: str) -> Flows:
    """Each outcome with and without the change, as a flow as large as the outcome is likely."""
    column = shot.names.index(name)
    step, working = np.eye(len(shot.names), dtype=int)[column], shot.counts[:, column, None]
    if kind == "mend all":
        return Flows(shot.counts + step * (copies - working), shot.counts, shot.chances)
    down, up = working[:, 0] < copies, (working[:, 0] > 0) & (kind == "flip")
    return Flows(
        np.vstack([(shot.counts + step)[down], shot.counts[up]]),
        np.vstack([shot.counts[down], (shot.counts - step)[up]]),
        np.vstack([(shot.chances * (copies - working))[down], (shot.chances * working)[up]])
        / copies,
    )
