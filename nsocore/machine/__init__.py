"""How kernels become machine code: the flat buffer, the compiler, its cache, the inner loops.

Only this folder may use the internals of Numba or LLVM, and it knows nothing of optimization.
Numba is imported in `compiler/` alone, which a solve does without once its code is there.
"""
