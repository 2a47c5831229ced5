#!/usr/bin/env bash
# Builds and runs docker/Dockerfile without a Docker engine or a registry of images.
#
#     sudo ./run docker/rehearse.sh
#
# It needs Debian with buildah and debootstrap, and 6 GB in TMPDIR. In place of the DOLFINx
# project's image stands a bare Debian with a C compiler, this Python and the DOLFINx wheel.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

for tool in buildah debootstrap; do
    command -v $tool >/dev/null || { echo "Run: apt-get install buildah debootstrap" >&2; exit 1; }
done
[[ $EUID == 0 ]] || { echo "Run this as root, which debootstrap needs." >&2; exit 1; }

work=$(mktemp -d)
chmod 755 "$work"
buildah() { command buildah --root "$work/images" --runroot "$work/state" "$@"; }
clean() {
    buildah rm --all >/dev/null || true
    umount "$work/images/overlay" 2>/dev/null || true
    rm -rf --one-file-system "$work"
}
trap clean EXIT
export BUILDAH_ISOLATION=chroot

base=$(buildah from scratch)
top=$(buildah mount "$base")
python_home=$(python3 -c 'import sys; print(sys.base_prefix)')
packages=gcc,libc6-dev,libexpat1,libffi8,libsqlite3-0
[[ $python_home != /usr ]] || packages+=,python3-dev,python3-venv
# shellcheck disable=SC1091
debootstrap --variant=minbase --include="$packages" \
    "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$top" >/dev/null
if [[ $python_home != /usr ]]; then
    tar -C "$python_home" --exclude='site-packages/*' --exclude='python3*/test' -c bin include lib |
        tar -C "$top/usr/local" -x
    chroot "$top" ldconfig
fi

# Downloaded out here, where pip has the user's settings for the package index.
python3 - >"$work/wanted.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
print(*project["dependencies"], *extras["geo"], *extras["dolfinx"], sep="\n")
PYTHON
python3 -m pip download --quiet --dest "$top/wheels" --constraint constraints.txt \
    --requirement "$work/wanted.txt" setuptools pytest pytest-xdist
buildah config --env PATH=/dolfinx-env/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels "$base"
buildah run "$base" -- python3 -m venv /dolfinx-env
buildah run "$base" -- pip install --quiet dolfinx-solver-real setuptools
buildah commit --quiet --rm "$base" localhost/standin

buildah bud --pull-never --build-arg BASE=localhost/standin -t localhost/spde-fenicsx \
    -f docker/Dockerfile .

# As the manual runs it: on two ranks, as a user whom the image does not know.
install -d -m 777 "$work/data"
buildah run --user 4321 --volume "$work/data:/data" "$(buildah from localhost/spde-fenicsx)" -- \
    mpirun -n 2 spde-fenicsx sample disk --range 0.5 --nu 0.8 -o u.xdmf
test -s "$work/data/u.h5"
echo "The image was built, passed its check, and ran on two ranks."
