#!/bin/bash
# Send the current folder, but for hidden files, to a running Ray cluster, and run a vsbbo command on its head:
#
#   RAY_AUTH_TOKEN_PATH=token submit.sh http://HEAD:8265 /data/study tune study.yaml
#
# Both sides need vsbbo and ray[default]: pip install ".[jobs]" in a clone. The same command resumes.
set -euo pipefail

# Ray deletes its copy of the current folder after the job, so the results must go elsewhere.
if (($# < 4)) || [[ $2 != /* ]]; then
    echo "Usage: submit.sh DASHBOARD_URL /RESULT/FOLDER/ON/THE/HEAD run|tune|multistart CONFIG [OPTIONS]" >&2
    exit 2
fi
dashboard=$1 out=$2
shift 2

exec ray job submit --address "$dashboard" \
    --runtime-env-json '{"working_dir": ".", "excludes": ["/results/", ".?*"]}' \
    -- vsbbo "$@" --out "$out"
