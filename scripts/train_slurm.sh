#!/usr/bin/env bash
# Train on a SLURM cluster: sbatch scripts/train_slurm.sh CONFIG DATA OUT [arguments of tsad train]
# OUT must lie on a disk that all nodes share. Ninety seconds before its time limit, the job
# saves a checkpoint and requeues itself.
# Keep as many tasks per node as GPUs per node.
#SBATCH --job-name=tsad-train
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --signal=SIGUSR1@90
set -euo pipefail
usage="usage: sbatch $0 CONFIG DATA OUT [arguments of tsad train]"
exec srun tsad train --config "${1:?$usage}" --config hardware/ddp \
  --trainer.num_nodes "$SLURM_NNODES" --trainer.devices "$SLURM_NTASKS_PER_NODE" \
  --data.path "${2:?$usage}" --out "${3:?$usage}" --resume "${@:4}"
