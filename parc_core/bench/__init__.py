"""The benchmarks behind `parc bench`."""
