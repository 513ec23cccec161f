# Sourced by the other scripts. `prepare EXTRAS` makes .venv and installs the project in it, once for each
# version of pyproject.toml. Set PYTHON to choose the interpreter.
root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv

find_python() {
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "gompsym needs Python 3.11 or later, and none was found. Set PYTHON to its path." >&2
    return 1
}

prepare() {
    stamp=$venv/installed$1
    wanted=$(echo "$root"; cat "$root/pyproject.toml")
    [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$wanted" ] && return
    echo "Installing gompsym$1 in $venv (first use only)..." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root$1" >&2
    echo "$wanted" >"$stamp"
}
