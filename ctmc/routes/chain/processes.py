"""Which process solves a chain."""

from ctmc.chain.chain import Chain
from ctmc.measures.process import StateProcess
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.constant_rates import HomogeneousProcess


def process_of(chain: Chain) -> StateProcess:
    return HomogeneousProcess(chain) if chain.homogeneous else InhomogeneousProcess(chain)
