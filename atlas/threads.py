"""The one limit on the threads of the numerical libraries."""

from importlib import import_module

lazy from threadpoolctl import threadpool_limits


def limit_blas_threads() -> threadpool_limits:
    """Limit BLAS to one thread: for the process, or until the end of a `with` block.

    More threads would compete with a build's workers. They would also change the last digits of sums, and so the
    seeded draws behind the bounds of σ.
    """
    # The limit reaches only the libraries that are loaded, and NumPy and SciPy each have their own.
    import_module("numpy")
    import_module("scipy.special")
    return threadpool_limits(1)
