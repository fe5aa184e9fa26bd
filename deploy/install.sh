#!/usr/bin/env bash
# Installs, upgrades or rolls back flsd on 64-bit Debian or Raspberry Pi OS. Running it again changes nothing.
set -euo pipefail
umask 022

usage() {
    cat <<'EOF'
Usage: install.sh [--role station|shore] [--wheels DIR] [--extras LIST] [--python PROGRAM] [--prefix DIR]
       install.sh --rollback [--prefix DIR]

  --role      the service to set up; by default the one installed before, else station
  --wheels    install with no network from this folder, made by wheels.sh; the default is the
              folder that this script came in, and in a source tree the package registry
  --extras    optional parts, such as scanning; by default those installed before
  --python    Python 3.11 or later; the default is python3
  --prefix    install below DIR, and touch no user, device or service
  --rollback  go back to the release that ran before the last upgrade
EOF
}

say() { printf '%s\n' "$*"; }
fail() { printf 'install.sh: %s\n' "$1" >&2; exit "${2:-1}"; }

parse_arguments() {
    role='' wheels='' extras='' python=python3 prefix='' rollback=''
    while [ $# -gt 0 ]; do
        case $1 in
            --role | --wheels | --extras | --python | --prefix)
                [ -n "${2:-}" ] || fail "$1 needs a value" 2
                printf -v "${1#--}" %s "$2"
                shift
                ;;
            --rollback) rollback=yes ;;
            -h | --help) usage; exit ;;
            *) fail "unknown argument $1; try --help" 2 ;;
        esac
        shift
    done
    [[ $role =~ ^(station|shore|)$ ]] || fail "--role is station or shore, not $role" 2
    [[ $extras =~ ^[a-z,]*$ ]] || fail "--extras is a list such as scanning,reports" 2
    if [ -n "$prefix" ]; then
        prefix=$(realpath -m -- "$prefix")
        [[ $prefix =~ ^[A-Za-z0-9/._+-]+$ ]] || fail "--prefix: a unit file cannot name $prefix" 2
        prefix=${prefix%/}
    fi
    [ -n "$prefix" ] || [ "$(id -u)" = 0 ] || fail "run this as root, or try it out with --prefix DIR" 2
}

# Does nothing where there is no systemd to talk to: below a prefix, or in an image that is being built.
control() {
    if [ -n "${FLSD_SYSTEMCTL:-}" ]; then
        "$FLSD_SYSTEMCTL" "$@"
    elif [ -z "$prefix" ] && [ -d /run/systemd/system ]; then
        systemctl "$@"
    else
        [ "$1" != is-enabled ]
    fi
}

# Writes standard input to a file in one step, and only if that changes it.
put() {
    mkdir -p "$(dirname "$1")"
    cat >"$1.new"
    if cmp -s "$1.new" "$1"; then rm "$1.new"; else sync "$1.new" && mv "$1.new" "$1"; fi
}

point() {
    [ "$(readlink "$1" || true)" != "$2" ] || return 0
    ln -sfn "$2" "$1.new"
    mv -T "$1.new" "$1"
    sync "$(dirname "$1")"
}

below_prefix() { sed -E "s#/(opt|etc|var/lib)/flsd#$prefix&#g" "$1"; }

find_wheels() {
    "$python" -c 'import sys, venv; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is not Python 3.11 or later; name another with --python"
    # Python is asked, because 32-bit Raspberry Pi OS runs on a 64-bit kernel and uname says aarch64.
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' ||
        fail "$python is 32-bit, and flsd needs a 64-bit system such as 64-bit Raspberry Pi OS"
    if [ -z "$wheels" ] && [ -f "$tree/pyproject.toml" ]; then
        scratch=$(mktemp -d)
        wheels=$scratch/wheels
        "$tree/deploy/wheels.sh" "$wheels" --python "$python" ${extras:+--extras "$extras"} >/dev/null
    fi
    wheels=$(realpath -m -- "${wheels:-$tree}")
    local found=("$wheels"/flsd-*.whl)
    [ -f "${found[0]}" ] || fail "$wheels holds no flsd wheel; make the folder with wheels.sh" 2
    [ ${#found[@]} = 1 ] || fail "$wheels holds ${#found[@]} flsd wheels; keep one" 2
    wheel=${found[0]}
    [ ! -f "$wheels/SHA256SUMS" ] || (cd "$wheels" && sha256sum --quiet --check SHA256SUMS >&2) ||
        fail "$wheels is damaged; copy it again"
}

# A release is a virtual environment with its own units, named after everything that went into it.
build_release() {
    local version digest pips=("$wheels"/pip-*.whl) drivers=("$settings"/drivers/*.whl)
    [ -f "${drivers[0]}" ] || drivers=()
    version=$(basename "$wheel" | cut -d- -f2)
    digest=$({
        cat "$wheels"/*.whl "${drivers[@]}" "$tree"/systemd/*
        "$python" -V
        say "$extras"
    } | sha256sum)
    release=releases/$version-${digest:0:8}
    local folder=$home/$release
    [ ! -f "$folder/complete" ] || return 0
    [ -f "${pips[0]}" ] || fail "$wheels holds no pip wheel; make the folder with wheels.sh" 2
    say "Building $folder"
    rm -rf "$folder"
    unfinished=$folder
    # Debian's Python comes without pip, so pip is run straight from its wheel.
    "$python" -m venv --without-pip "$folder"
    "$folder/bin/python" "${pips[0]}/pip" install --quiet --no-index --no-cache-dir --disable-pip-version-check \
        --find-links "$wheels" "$wheel${extras:+[$extras]}" "${drivers[@]}" ||
        fail "the wheels do not suit this computer, its Python or these extras; nothing was changed"
    "$folder/bin/flsd" --version >/dev/null || fail "the new release does not run; nothing was changed"
    cp -r "$tree/systemd" "$folder/systemd"
    say "$extras" >"$folder/extras"
    [ -n "$prefix" ] || sync -f "$folder" # on the disk before it counts as complete
    touch "$folder/complete"
    unfinished=
}

make_user() {
    getent group flsd >/dev/null || groupadd --system flsd
    getent passwd flsd >/dev/null ||
        useradd --system --gid flsd --home-dir /var/lib/flsd --no-create-home --shell /usr/sbin/nologin flsd
    [ "$role" = station ] || return 0
    getent group gpio >/dev/null || groupadd --system gpio
    usermod --append --groups dialout,gpio flsd
}

# Settings, keys and data are the owner's: made once, and never replaced.
prepare_role() {
    local data=$prefix/var/lib/${units[$role]%.service} example=shore.toml owner=() group=()
    if [ -z "$prefix" ]; then
        make_user
        owner=(-o flsd -g flsd) group=(-g flsd)
    fi
    mkdir -p "$prefix/etc" "$prefix/var/lib"
    [ -d "$data" ] || install -d -m 750 "${owner[@]}" "$data"
    [ -d "$settings" ] || install -d -m 2750 "${group[@]}" "$settings"
    [ -d "$settings/drivers" ] || install -d -m 2750 "${group[@]}" "$settings/drivers"
    [ "$role" = shore ] || example=buoy.toml
    if [ ! -e "$settings/$role.toml" ]; then
        (umask 027 && below_prefix "$tree/deploy/examples/$example" | put "$settings/$role.toml")
        [ -e "$settings/buoy-1.key" ] ||
            (umask 027 && "$python" -c 'import secrets; print(secrets.token_hex(32))' | put "$settings/buoy-1.key")
    fi
    [ "$role" = station ] || return 0
    local rules=$prefix/etc/udev/rules.d
    put "$rules/70-flsd.rules" <"$tree/deploy/udev/70-flsd.rules"
    [ -e "$rules/71-flsd-ports.rules" ] || put "$rules/71-flsd-ports.rules" <"$tree/deploy/udev/71-flsd-ports.rules"
    if [ -z "$prefix" ] && [ -S /run/udev/control ]; then
        udevadm control --reload
        udevadm trigger --subsystem-match=tty --subsystem-match=gpio
    fi
}

installed_roles() {
    local each
    for each in station shore; do
        [ ! -e "$unit_folder/${units[$each]}" ] || say "$each"
    done
}

check_with() { "$python" "$tree/deploy/with_secrets.py" "$settings/secrets.env" "$home/$1/bin/flsd" "$settings/$2.toml"; }

# A file is blamed on the new release only if the old one takes it.
check_settings() {
    local each
    for each in $(installed_roles); do
        check_with "$1" "$each" >/dev/null && continue
        ! check_with current "$each" >/dev/null 2>&1 || fail "$1 refuses $settings/$each.toml; nothing was changed"
        say "Warning: the installed release refuses $settings/$each.toml too"
    done
}

# Whether the running station has an MQTT link over which shore acknowledges.
shore_answers() {
    "$home/current/bin/flsd" status --json "$settings/station.toml" 2>/dev/null | "$python" -c '
import json, sys
sys.exit(not any(link["kind"] == "mqtt" and link["up"] for link in json.load(sys.stdin)["links"]))' 2>/dev/null
}

await_shore() {
    local deadline=$((SECONDS + ${FLSD_ANSWER_S:-300}))
    until shore_answers; do
        [ "$SECONDS" -lt "$deadline" ] || return 1
        sleep 2
    done
}

write_units() {
    local each
    for each in $(installed_roles) $role; do
        below_prefix "$home/current/systemd/${units[$each]}" | put "$unit_folder/${units[$each]}"
    done
    for each in flsd-reboot.path flsd-reboot.service; do
        if [ -e "$unit_folder/flsd.service" ] && [ -f "$home/current/systemd/$each" ]; then
            put "$unit_folder/$each" <"$home/current/systemd/$each"
        else
            rm -f "$unit_folder/$each"
        fi
    done
    control daemon-reload
}

# Fails unless each enabled service says that it is ready, and is still the same process a little later.
restart_services() {
    local each started
    for each in $(installed_roles); do
        control is-enabled --quiet "${units[$each]}" || continue
        control restart "${units[$each]}" || return 1
        started=$(control show --property MainPID "${units[$each]}")
        sleep "${FLSD_PROVE_S:-20}"
        control is-active --quiet "${units[$each]}" || return 1
        [ "$(control show --property MainPID "${units[$each]}")" = "$started" ] || return 1
    done
}

activate() {
    local before each answered='' failure=''
    before=$(readlink "$home/current" || true)
    if [ "$before" = "$1" ]; then
        write_units
        say "$1 is installed already"
        return
    fi
    [ -z "$before" ] || check_settings "$1"
    if [ -n "$before" ] && control is-enabled --quiet flsd.service && shore_answers; then answered=yes; fi
    # A link that drops now must not leave the station between two releases.
    trap '' HUP PIPE
    point "$home/current" "$1"
    write_units
    if [ -n "$before" ] && ! restart_services; then
        failure="did not start"
    elif [ -n "$answered" ] && ! await_shore; then
        failure="got no answer from shore"
    fi
    if [ -n "$failure" ]; then
        point "$home/current" "$before"
        write_units
        restart_services || fail "neither $1 nor $before starts; see journalctl -u 'flsd*'"
        fail "$1 $failure, so $before runs again; see journalctl -u 'flsd*'"
    fi
    [ -z "$before" ] || point "$home/previous" "$before"
    for each in "$home"/releases/*; do
        [[ $each = "$home/$1" || $each = "$home/$before" ]] || rm -rf "$each"
    done
    say "$1 is installed${before:+, in place of $before}"
}

main() {
    parse_arguments "$@"
    tree=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
    home=$prefix/opt/flsd settings=$prefix/etc/flsd unit_folder=$prefix/etc/systemd/system
    declare -gA units=([station]=flsd.service [shore]=flsd-shore.service)
    scratch='' unfinished=''
    trap 'rm -rf "$scratch" "$unfinished"' EXIT
    mkdir -p "$home/releases"
    exec 9<"$home"
    flock --nonblock 9 || fail "another install.sh is running"

    if [ -n "$rollback" ]; then
        [ -f "$home/previous/complete" ] || fail "there is no earlier release to go back to"
        role=
        activate "$(readlink "$home/previous")"
        return
    fi
    role=${role:-$(installed_roles | sed -n 1p)}
    role=${role:-station}
    [ -n "$extras" ] || [ ! -f "$home/current/extras" ] || extras=$(<"$home/current/extras")
    [[ $role = station || ,$extras, = *,shore,* ]] || extras=${extras:+$extras,}shore
    find_wheels
    build_release
    prepare_role
    activate "$release"
    mkdir -p "$prefix/usr/local/bin"
    point "$prefix/usr/local/bin/flsd" "$home/current/bin/flsd"
    control is-enabled --quiet "${units[$role]}" || cat <<EOF
Next: edit $settings/$role.toml, then
  sudo -u flsd flsd check $settings/$role.toml
  sudo systemctl enable --now ${units[$role]}
EOF
    [ -z "$prefix" ] || say "Below a prefix there is no such user or service: run $prefix/usr/local/bin/flsd yourself."
}

main "$@"
