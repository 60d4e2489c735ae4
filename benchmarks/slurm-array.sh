#!/bin/sh
#SBATCH --job-name=svhorn-bench
#SBATCH --cpus-per-task=1
#
# Runs one shard of `svhorn bench` in each job of an array. Its arguments are those of `svhorn bench`:
#
#     sbatch --array=1-16 --wait benchmarks/slurm-array.sh benchmarks --timeout 900 --out results
#     svhorn report results
#
# The results folder must be on a drive that all nodes share. Submit the same command again to resume.
# $SVHORN names the program if it is not on PATH.
set -eu
: "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch --array=1-N}"
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
exec "${SVHORN:-svhorn}" bench --shard "$shard/$SLURM_ARRAY_TASK_COUNT" --cores "${SLURM_CPUS_PER_TASK:-1}" "$@"
