# What the steps share. Each starts in its own copy of the source, with SCRATCH as a folder for its
# other files, and WORK as the folder that holds those of all steps.
set -euo pipefail

cores=$(getconf _NPROCESSORS_ONLN)

say() { printf '\n== %s\n' "$*"; }

install_packages() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  if [ "$(id -u)" != 0 ]; then apt=(sudo "${apt[@]}"); fi
  apt=(flock "$WORK/apt.lock" "${apt[@]}") # steps run side by side
  "${apt[@]}" update
  "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

# need COMMAND PACKAGE installs the Debian package if the command is missing.
need() {
  command -v "$1" >/dev/null || install_packages "$2"
}

# from_conda FOLDER PACKAGES... installs programs that Debian lacks, and puts them on the path.
from_conda() {
  if ! command -v micromamba >/dev/null; then
    echo "This step needs micromamba, to install from conda-forge: ${*:2}" >&2
    return 1
  fi
  micromamba create -qy -p "$1" -c conda-forge "${@:2}"
  export PATH=$1/bin:$PATH
}

# Three builds compile the same files with the same flags. ccache does that once.
share_objects() {
  need ccache ccache
  export CCACHE_DIR=$WORK/ccache CCACHE_NOHASHDIR=1 CC="ccache ${CC:-gcc}" CXX="ccache ${CXX:-g++}"
}

new_environment() {
  python3 -m venv "$1"
  export PATH=$1/bin:$PATH
}

# Installs groups of requirements from pyproject.toml, without building pyident.
install_requirements() {
  python3 .ci/requirements.py "$@" >"$SCRATCH/requirements.txt"
  pip install -q -r "$SCRATCH/requirements.txt"
}

# Borrows the environment of the step `tests` if that has run, which saves installing it again.
use_test_requirements() {
  if [ -d "$WORK/tests/source/.venv" ]; then
    export PATH=$WORK/tests/source/.venv/bin:$PATH
  else
    new_environment "$SCRATCH/venv"
    install_requirements run test
  fi
}

# build_cpp_tests FOLDER [make's arguments]
build_cpp_tests() {
  need make make
  make -s -C tests/cpp -j"$cores" BUILD="$1" "${@:2}"
}

# The sanitizers of GCC before 14 cannot start where Linux randomises addresses very widely.
sanitized() {
  if setarch -R true 2>/dev/null; then set -- setarch -R "$@"; fi
  timeout 1200 "$@"
}
