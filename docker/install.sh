#!/usr/bin/env bash
# Installs the package beside an existing DOLFINx, which the extra [dolfinx] would overwrite.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

python3 -m pip install --no-cache-dir '.[geo]' pytest pytest-xdist

missing=$(python3 -c 'from spde_fenicsx import system; print(*system.missing_packages())')
if [[ -n $missing ]]; then
    apt-get update
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing
    apt-get clean
fi
