# One SLURM job per curve and repetition, through submitit. See docs/cluster.md.
backend: submitit
slurm_job_name: sparse-glm
# Loading, compilation and the last point come on top of --timeout, and one job that is killed
# cancels the others. The quotes keep YAML from reading a number.
slurm_time: "02:00:00"
slurm_exclusive: true  # a whole node, so that no neighbour disturbs the timings
slurm_cpus_per_task: 1
slurm_mem: 32G
slurm_array_parallelism: 8  # nodes in use at once
slurm_setup:
  - export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# These depend on the site. Set the constraint, so that every job gets the same processor.
# slurm_partition: PARTITION
# slurm_account: ACCOUNT
# slurm_constraint: FEATURE
