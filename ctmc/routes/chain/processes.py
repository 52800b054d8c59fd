"""Which process solves a chain."""

from ctmc.chain.chain import Chain
from ctmc.measures.process import StateProcess
from ctmc.routes.chain.constant_rates import HomogeneousProcess


def process_of(chain: Chain) -> StateProcess:
    """Raises `NoChain` for timers that no exact method follows."""
    if chain.homogeneous:
        return HomogeneousProcess(chain)
    if not chain.blueprint.timers:
        return changing_process(chain)
    from ctmc.routes.chain.fixed_delays import RegenerativeProcess  # few models need it

    return RegenerativeProcess(chain)


def changing_process(chain: Chain) -> StateProcess:
    from ctmc.routes.chain.changing_rates import InhomogeneousProcess  # few models need it

    return InhomogeneousProcess(chain)
