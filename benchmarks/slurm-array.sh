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
#
# Evenly spaced indices, such as 1-16, 0-30:2 or a lone 3, share all tasks among them. For any other list, or to repeat
# some shards of a run, set $SVHORN_SHARDS to the number of all shards. An index is then the number of its shard.
set -eu
index=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch --array=1-N}
if [ -n "${SVHORN_SHARDS:-}" ]; then
    shard=$index/$SVHORN_SHARDS
else
    first=$SLURM_ARRAY_TASK_MIN count=$SLURM_ARRAY_TASK_COUNT step=${SLURM_ARRAY_TASK_STEP:-1}
    if [ $((SLURM_ARRAY_TASK_MAX - first)) -ne $(((count - 1) * step)) ] || [ $(((index - first) % step)) -ne 0 ]; then
        echo "error: the indices of this array are not evenly spaced; use --array=1-N, or set SVHORN_SHARDS" >&2
        exit 2
    fi
    shard=$(((index - first) / step + 1))/$count
fi
exec "${SVHORN:-svhorn}" bench --shard "$shard" --cores "${SLURM_CPUS_PER_TASK:-1}" "$@"
