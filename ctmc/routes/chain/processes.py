"""Which process solves a chain."""

from ctmc.chain.chain import Chain
from ctmc.measures.process import StateProcess
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.constant_rates import HomogeneousProcess


def process_of(chain: Chain) -> StateProcess:
    """Raises `NoChain` for timers that no exact method follows."""
    if chain.blueprint.timers:
        from ctmc.routes.chain.fixed_delays import RegenerativeProcess  # few models need it

        return RegenerativeProcess(chain)
    return HomogeneousProcess(chain) if chain.homogeneous else InhomogeneousProcess(chain)
