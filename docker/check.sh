#!/usr/bin/env bash
# Fails the build unless an ordinary user can mesh, compile, solve and write, also on two ranks.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

mpirun -n 2 spde-fenicsx sample sphere --range 0.5 --nu 0.8 -o u.xdmf --plot u.png
python3 -m pytest -q -p no:cacheprovider "$root/tests/models/test_field.py" "$root/tests/linalg"
