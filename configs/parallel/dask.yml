# A dask cluster that is already running. docs/cluster.md shows how to start one.
backend: dask
dask_scheduler_file: outputs/scheduler.json  # written by `dask scheduler --scheduler-file`
batch_size: 1  # a lost worker then costs one curve
wait_for_workers_timeout: 600  # seconds; workers may be waiting in a queue
