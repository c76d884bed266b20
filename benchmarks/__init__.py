"""Benchmarks of speed and memory. `python -m benchmarks [names]` runs them and prints Markdown tables."""

import os

# Set before NumPy loads, and inherited by every server and child process, so that all run on one thread.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[_variable] = "1"
