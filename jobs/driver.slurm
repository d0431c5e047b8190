#!/usr/bin/env bash
# Runs a campaign's driver as a SLURM job, and requeues it until the campaign is complete.
#
#   sbatch jobs/driver.slurm run experiment=full seeds=100000 cluster=slurm workers=64
#   sbatch --cpus-per-task=32 --mem=16G jobs/driver.slurm run experiment=full workers=32
#   sbatch jobs/driver.slurm rerun results/full.zarr cluster=slurm
#
# Set CAMPAIGN to the command's path if it is not on the PATH.
#SBATCH --job-name=campaign
#SBATCH --time=04:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -u

"${CAMPAIGN:-campaign}" "$@" &
driver=$!

# SLURM sends USR1 shortly before the time limit, and TERM when it cancels or preempts the job.
out_of_time=0
trap 'out_of_time=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM

# A trap ends `wait` early, so wait until the driver has really gone.
while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done

if ((out_of_time && status > 128)); then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
