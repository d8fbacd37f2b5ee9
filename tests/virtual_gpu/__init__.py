"""Virtual GPUs, on which the real CuPy runs the real PTX that NVRTC makes. For tests only.

CuPy's calls into the CUDA runtime and driver are redirected (hooks.py, api.py) to a model of a
machine with lazy streams and checked memory (machine.py). Each kernel's PTX is translated to C++
(ptx.py, instructions.py), compiled, and run thread by thread (kernels.py, executor.cpp).

It shows wrong answers, bad accesses, missing waits and counts. It cannot show time, weak memory
order, bank conflicts, peer access or the behaviour of a real driver.
"""
