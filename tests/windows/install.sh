#!/usr/bin/env bash
# Puts Python for Windows, the wheels that the package needs there, and a wine prefix into a folder.
set -euo pipefail
folder=$(realpath -m "$1") python=$2

for program in wine micromamba; do
    if ! command -v $program >/dev/null; then
        echo "make windows needs $program, which is not installed. See docs/windows.md." >&2
        exit 1
    fi
done

rm -rf "$folder"
micromamba create --quiet --yes --prefix "$folder/python" --platform win-64 \
    --override-channels --channel conda-forge python=3.11 pip
rm -r "$folder/python/lib" # To wine, this would be the same folder as Lib.
echo '@python %*' >"$folder/python/py.bat" # This Python comes without the launcher.

# pip picks dependencies for the system that it runs on, so those of Windows alone are named too.
pip=("$python" -m pip --quiet --disable-pip-version-check)
"${pip[@]}" wheel --no-deps --wheel-dir "$folder" .
"${pip[@]}" download --dest "$folder/wheels" --platform win_amd64 --python-version 3.11 \
    --only-binary :all: "$(echo "$folder"/*.whl)[all]" colorama tzdata hatchling
rm "$folder"/*.whl "$folder"/wheels/pytest_unimeter-*.whl

export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
# wine's server keeps this output, and lists all its objects there when a pseudo-terminal closes.
wine wineboot --init 2>"$folder/wine.log" || { cat "$folder/wine.log" >&2; exit 1; }
wine winecfg -v win10
