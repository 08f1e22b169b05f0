# Worker processes on this machine. They share its caches and memory bus, which distorts
# timings: see docs/cluster.md.
backend: dask
n_jobs: 2
batch_size: 1
dask_threads_per_worker: 1  # curves in one process would time each other
dask_memory_limit: 0  # dask would otherwise kill a worker at its share of the memory
dask_host: 127.0.0.1
dask_dashboard_address: 127.0.0.1:0
