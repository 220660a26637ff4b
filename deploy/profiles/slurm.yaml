# Up to 32 workers, four to a job. Source and output must be on storage that the nodes share.
kind: slurm
workers: 32
cores: 4
memory: 4GB      # for each worker
walltime: 4h     # workers retire before it ends, and are replaced
# queue: batch
# account: my-lab
# interface: ib0
# prologue: [module load python]
