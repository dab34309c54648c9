"""Where tasks run: local processes, a Dask cluster, or the ranks of mpirun."""
