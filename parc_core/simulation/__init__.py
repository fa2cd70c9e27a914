"""A true robot, for the command line, the nodes and the benchmarks."""
