"""Hot loops, as machine code and on threads.

Numba compiles a kernel once, and the code is kept in the cache. Later processes link it with
llvmlite alone, which spares them the second and the 100 MB that Numba takes to load.
"""

from ctmc.jit.kernels import by_class, inlined_kernel, kernel, vectorised_kernel
from ctmc.jit.threads import concurrently, cores

__all__ = ["by_class", "concurrently", "cores", "inlined_kernel", "kernel", "vectorised_kernel"]
