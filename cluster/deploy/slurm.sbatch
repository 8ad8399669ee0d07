#!/bin/bash
# Run a vsbbo command on a Ray cluster that lives as long as one SLURM job. With vsbbo on the PATH:
#
#   sbatch --nodes=4 --cpus-per-task=32 --time=4:00:00 slurm.sbatch tune study.yaml
#
# A minute before the time limit the command saves its work and exits with status 130. Submit it again to
# resume. The nodes may be shared: the job picks free ports, and ends only the processes that it started.
#
#SBATCH --job-name=vsbbo
#SBATCH --ntasks-per-node=1
#SBATCH --no-kill
#SBATCH --signal=B:TERM@60
set -euo pipefail

if (($# < 2)); then
    echo "Usage: sbatch [OPTIONS] slurm.sbatch run|tune|multistart CONFIG [OPTIONS]" >&2
    exit 2
fi

# srun passes the environment on, so the token needs no shared disk.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

# Set VSBBO_HEAD_IP if the other nodes cannot reach this one under the address of its host name.
head_ip=${VSBBO_HEAD_IP:-$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')}
port=$(python3 -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')

# Ray would take the whole node, whatever was allocated.
cpus=${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cpus))}
node=(
    python3 -u -m vsbbo_cluster.node --num-cpus="$cpus"
    --object-store-memory=500000000 --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)
if ((megabytes > 0)); then
    node+=(--memory=$((megabytes * 2 ** 20)))
fi

# shellcheck disable=SC2317 # It is called by the trap.
clear_away() {
    trap '' TERM
    # A signal to srun itself would kill the other nodes' Rays before they have removed their files.
    if [[ -n ${step:-} ]]; then
        for _ in {1..20}; do
            kill -0 "$step" 2>/dev/null || break
            scancel --quiet --signal=TERM "$SLURM_JOB_ID.0" || true
            sleep 1
        done
    fi
    kill "$head" ${step:+"$step"} 2>/dev/null || true
    wait "$head" || true
}

exec {said}< <(exec "${node[@]}" --head --node-ip-address="$head_ip" --port="$port")
head=$!
trap clear_away EXIT
grep --quiet "Ray runtime started" <&"$said"

# The work does not wait for these nodes, and goes on if one of them fails.
if ((others = SLURM_JOB_NUM_NODES - 1)); then
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --no-kill --kill-on-bad-exit=0 \
        --wait=0 --cpus-per-task="$cpus" "${node[@]}" --address="$head_ip:$port" >/dev/null &
    step=$!
fi

vsbbo "$@" --address "$head_ip:$port" &
driver=$!
trap 'kill "$driver"' TERM
status=0
wait "$driver" || status=$?
if ((status == 128 + 15)); then # The signal ended the wait, and the driver is saving.
    wait "$driver" || status=$?
fi
exit "$status"
