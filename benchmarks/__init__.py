"""Benchmarks of the package, each compared with a baseline. `make bench` runs them all."""
