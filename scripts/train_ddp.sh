#!/usr/bin/env bash
# Train on every GPU of this machine: scripts/train_ddp.sh CONFIG DATA OUT [arguments of tsad train]
# Running it again goes on from the last finished epoch.
set -euo pipefail
usage="usage: $0 CONFIG DATA OUT [arguments of tsad train]"
exec tsad train --config "${1:?$usage}" --config hardware/ddp \
  --data.path "${2:?$usage}" --out "${3:?$usage}" --resume "${@:4}"
