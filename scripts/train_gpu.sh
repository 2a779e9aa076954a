#!/usr/bin/env bash
# Train on one GPU: scripts/train_gpu.sh CONFIG DATA OUT [arguments of tsad train]
# Running it again goes on from the last finished epoch.
set -euo pipefail
usage="usage: $0 CONFIG DATA OUT [arguments of tsad train]"
exec tsad train --config "${1:?$usage}" --config hardware/gpu \
  --data.path "${2:?$usage}" --out "${3:?$usage}" --resume "${@:4}"
