#!/usr/bin/env bash
# Build docker/Dockerfile with buildah and try the image: check_image.sh [registry|mmdebstrap] [ARCHIVE]
set -euo pipefail
base=${1:-registry} archive=${2:-}
checkout=$(cd "$(dirname "$0")/.." && pwd)

fail() { echo "$1" >&2; exit 2; }
case $base in
    registry) tools=(buildah) ;;
    mmdebstrap) tools=(buildah mmdebstrap) ;;
    *) fail "BASE is registry or mmdebstrap." ;;
esac
for tool in "${tools[@]}"; do
    command -v "$tool" >/dev/null || fail "$tool is needed. On Debian: apt-get install ${tools[*]}"
done
[[ ! -e $archive ]] || fail "$archive exists. Remove it, or name another ARCHIVE."

scratch=$(mktemp -d)
chmod 711 "$scratch" # apt downloads as a user of its own.
export TMPDIR=$scratch XDG_DATA_HOME=$scratch BUILDAH_ISOLATION=chroot
# As root, buildah writes a cache here whatever --root says.
cache=/var/lib/containers/cache
[[ $EUID == 0 && ! -e ${cache%/*} ]] || cache=
buildah() { command buildah --storage-driver vfs --root "$scratch/root" --runroot "$scratch/run" "$@"; }
clean_up() {
    # Without root, only buildah can remove the files of an image's other users.
    { buildah rm --all && buildah rmi --all --force; } >/dev/null || true
    rm -rf --one-file-system "$scratch"
    if [[ -d $cache ]]; then
        rm -f "$cache"/blob-info-cache-*
        rmdir --ignore-fail-on-non-empty "$cache" "${cache%/*}"
    fi
}
trap clean_up EXIT
trap 'exit 130' HUP INT TERM # So that the running step ends before its files go.

make_base() {
    local mirror container
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    (umask 077 && apt-config dump Acquire::{http,https,Check-Date,Check-Valid-Until} >"$scratch/apt.conf")
    # Debian 12 has Python 3.11. The hook removes what mmdebstrap copied from the host.
    # shellcheck disable=SC2016
    mmdebstrap --variant=minbase --include=python3-venv,python-is-python3,ca-certificates \
        --aptopt="$scratch/apt.conf" \
        --customize-hook='cd "$1"/etc && rm -f hostname resolv.conf apt/sources.list apt/apt.conf.d/99mmdebstrap' \
        --customize-hook='find "$1"/var/lib/apt/lists "$1"/var/log -type f -delete' \
        bookworm "$scratch/base.tar" ${mirror:+"$mirror"}
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$scratch/base.tar" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$container"
    buildah commit --quiet --rm "$container" localhost/base
}

image=localhost/fhir2sdtm
# The OCI format would drop HEALTHCHECK.
options=(--format docker --file "$checkout/docker/Dockerfile" --tag "$image")
"${PYTHON:-python3}" "$checkout/scripts/image_pip_config.py" "$scratch"
for secret in pip.conf pip.crt; do
    [[ ! -e $scratch/$secret ]] || options+=(--secret "id=$secret,src=$scratch/$secret")
done
if [[ $base == mmdebstrap ]]; then
    make_base
    options+=(--pull-never --build-arg BASE=localhost/base)
fi
buildah build "${options[@]}" "$checkout"

container=$(buildah from --pull-never "$image")
buildah copy --quiet --chmod 755 "$container" "$checkout/scripts/image_trial.py" "$checkout/examples/child-exposure" /trial/
health=$(buildah inspect --type image --format '{{range .Docker.Config.Healthcheck.Test}}{{println .}}{{end}}' "$image")
mapfile -t health <<<"$health"
buildah run "$container" -- python -u /trial/image_trial.py /trial "${health[@]:1}" </dev/null

[[ -z $archive ]] || buildah push --quiet "$image" "docker-archive:$archive:fhir2sdtm:latest"
echo "The image works."
