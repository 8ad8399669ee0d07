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
#SBATCH --signal=B:TERM@60
set -euo pipefail

if (($# < 2)); then
    echo "Usage: sbatch [OPTIONS] slurm.sbatch run|tune|multistart CONFIG [OPTIONS]" >&2
    exit 2
fi

# srun passes the environment on, so the token needs no shared disk.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Set VSBBO_HEAD_IP if the other nodes cannot reach this one under the address of its host name.
head_ip=${VSBBO_HEAD_IP:-$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')}
read -r port client_port < <(python3 -c '
import socket
servers = [socket.create_server(("", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')
scratch=$(mktemp -d /tmp/vsbbo-XXXXXX) # Ray's sockets need a short path.

# Ray would take the whole node, whatever was allocated. Counting TPUs asks a cloud metadata address.
node=(
    --block --num-cpus="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" --resources='{"TPU": 0}'
    --object-store-memory=500000000 --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0
)
if ((${SLURM_MEM_PER_NODE:-0} > 0)); then
    node+=(--memory=$((SLURM_MEM_PER_NODE * 2 ** 20)))
fi

# shellcheck disable=SC2317 # It is called by the trap.
clear_away() {
    trap '' TERM
    for process in $(jobs -p); do kill "$process" 2>/dev/null || true; done
    wait
    rm -rf "$scratch"
}
trap clear_away EXIT

on_head=(--head --node-ip-address="$head_ip" --port="$port" --temp-dir="$scratch" --include-dashboard=false)
if python3 -c 'import grpc' 2>/dev/null; then # Then Ray starts one more server, by default on a fixed port.
    on_head+=(--ray-client-server-port="$client_port")
fi
ray start "${on_head[@]}" "${node[@]}" >"$scratch/head.log" 2>&1 &
head=$!
until [[ -e $scratch/ray_current_cluster ]]; do
    if ! kill -0 "$head" 2>/dev/null; then
        cat "$scratch/head.log" >&2
        exit 1
    fi
    sleep 1
done

# The work does not wait for these nodes, and goes on if one of them fails.
if ((others = SLURM_JOB_NUM_NODES - 1)); then
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --no-kill --kill-on-bad-exit=0 \
        --wait=0 --cpus-per-task="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" \
        ray start --address="$head_ip:$port" "${node[@]}" >/dev/null &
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
