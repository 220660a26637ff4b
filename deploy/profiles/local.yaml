# This machine. Without `workers`, there is one for each core that the memory allows.
kind: local
workers: 4
memory: 4GB
