"""Print the benchmarks as a Markdown table.

python -m benchmarks [building] [commands] [scaling] [fits] [reading] [browser]
"""

import os
import platform
import sys
from importlib import import_module

BENCHMARK_MODULES = ("building", "commands", "scaling", "fits", "reading", "browser")

# The thread limit must be set before NumPy loads. It applies to the baselines too.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Subprocesses cache their bytecode, as they do for a user.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
print("\n| What | Measured |\n|---|---|")
for module_name in sys.argv[1:] or BENCHMARK_MODULES:
    for label, result in import_module(f"benchmarks.{module_name}").run_benchmarks():
        print(f"| {label} | {result} |", flush=True)
