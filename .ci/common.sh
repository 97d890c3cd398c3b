# Sourced by every stage. All that a stage makes goes under $work, which git ignores.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$root/build/ci
mkdir -p "$work"
cd "$root"

# The stages compile the same core for several interpreters; ccache does that once.
export CCACHE_DIR=${CCACHE_DIR:-$work/ccache} CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1
export CCACHE_SLOPPINESS=pch_defines,time_macros # or it would pass over precompiled headers
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
# Stages run side by side, so each keeps BLAS to one thread.
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
unset PYTHONPATH FECG_CPU

fail() {
  echo "$*" >&2
  exit 1
}

# Installs those of the named Debian packages that are missing.
need_packages() {
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  # Stages run side by side, and apt fails if it finds another at work.
  local apt=(flock "$work/apt.lock" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive
    apt-get -o Acquire::Retries=3 -o DPkg::Lock::Timeout=600 -qq)
  "${apt[@]}" update
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
}

# use_venv NAME [PYTHON]: makes the environment if need be, and puts it first on the path.
use_venv() {
  [[ -x $work/$1/bin/pip ]] || "${2:-python3}" -m venv "$work/$1"
  export PATH=$work/$1/bin:$PATH
}

# The environment that .ci/install fills: the package, its test extra and the tools.
use_main_venv() {
  [[ -x $work/main/bin/fecg ]] || fail "run .ci/install first"
  use_venv main
}

# Prints the folder of the Eigen that pyproject.toml pins, as .ci/install installed it.
eigen_dir() {
  dirname "$(find "$work/main/" -name Eigen3Config.cmake -print -quit)"
}

# Prints the best CPU build short of AVX-512 that this processor runs.
narrow_build() {
  if grep -qw avx2 /proc/cpuinfo && grep -qw fma /proc/cpuinfo; then echo avx2; else echo baseline; fi
}

# Prints what the package and its tests import, one requirement a line.
requirements() {
  sed -n '/^dependencies = /,/^\[project.scripts\]/p' pyproject.toml | grep -o '"[^"]*"' |
    tr -d '"' | grep -v '^fecg'
}

# conda_python NAME SUBDIR SPECIFICATION: a Python from conda-forge in $work/NAME.
conda_python() {
  [[ ! -d $work/$1/conda-meta ]] || return 0
  command -v micromamba >/dev/null || fail "this stage needs micromamba, to fetch $3 for $2"
  CONDA_OVERRIDE_WIN=10 micromamba create --yes --quiet --prefix "$work/$1" --platform "$2" \
    --channel conda-forge "$3" pip
}

# cross_build NAME CMAKE ARGUMENTS...: builds in $work/build-NAME, with warnings as errors.
cross_build() {
  local folder=$work/build-$1
  shift
  cmake -S "${project:-.}" -B "$folder" -G Ninja --log-level=WARNING -DFECG_WERROR=ON \
    -DCMAKE_CXX_COMPILER_LAUNCHER=ccache \
    -DCMAKE_UNITY_BUILD=ON -DFECG_PRECOMPILE=ON -DEigen3_DIR="$(eigen_dir)" \
    -DPython_EXECUTABLE="$work/main/bin/python" "$@"
  cmake --build "$folder" -- -k 0 --quiet
}

# launcher PATH COMMAND...: writes a script that runs the command with its own arguments added.
launcher() {
  printf '#!/bin/bash\nexec %s"$@"\n' "$(printf '%q ' "${@:2}")" >"$1"
  chmod +x "$1"
}

# Sets $zig, whose clang and libc++ compile for any system.
use_zig() {
  zig=$work/zig/ziglang/zig
  [[ -x $zig ]] || pip install --quiet --no-compile --target "$work/zig" ziglang==0.17.1
  export ZIG_GLOBAL_CACHE_DIR=$work/zig/cache ZIG_LOCAL_CACHE_DIR=$work/zig/cache
  # No sanitizer, which is Zig's default, and nothing of libc++ that the oldest macOS lacks.
  zig_flags=(-g0 -fno-sanitize=undefined -{U,D}_LIBCPP_HAS_VENDOR_AVAILABILITY_ANNOTATIONS)
}

use_real_data() {
  FECG_DATA=$(realpath -e "${FECG_DATA:-../shared/data}")
  export FECG_DATA
}

# build_package NAME ARGUMENTS...: `pip install`, of one CPU build, with warnings as errors. pip's
# build environment has a new path each time, so Eigen comes from a fixed one, for ccache's sake.
build_package() {
  local build=$work/build-$1
  shift
  rm -rf "$build"
  pip install --quiet --config-settings=build-dir="$build" \
    --config-settings=cmake.define.FECG_BUILDS="${builds:-native}" \
    --config-settings=cmake.define.FECG_NO_BASELINE=ON \
    --config-settings=cmake.define.FECG_WERROR="${werror:-ON}" \
    --config-settings=cmake.define.CMAKE_CXX_COMPILER_LAUNCHER=ccache \
    --config-settings=cmake.define.Eigen3_DIR="$(eigen_dir)" "$@"
}

# pytest, for which a skipped test is a failure.
run_pytest() {
  local log
  log=$(mktemp "$work/pytest.XXXXXX")
  pytest -q -p no:cacheprovider "$@" | tee "$log"
  if tail -n 1 "$log" | grep -q skipped; then
    fail "tests were skipped; FECG_DATA must name the folder of real recordings"
  fi
  rm "$log"
}

# A stage that hangs is stopped, so that its log is still shown.
run_stage() {
  local start=$SECONDS verdict=ok
  timeout --kill-after=10 70m bash .ci/$1 >"$logs/$1.log" 2>&1 </dev/null || verdict=FAILED
  echo "$1: $verdict ($((SECONDS - start)) s)" | tee -a "$logs/verdicts"
}

# Runs the named stages two at a time, shows how each ended, and fails if any did.
run_stages() {
  local stage
  export logs=$work/logs
  export -f run_stage
  rm -rf "$logs"
  mkdir "$logs"
  printf '%s\n' "$@" | xargs -d '\n' -n 1 -P 2 bash -c 'run_stage "$0"'
  for stage; do
    if grep -q "^$stage: ok" "$logs/verdicts"; then
      echo "--- $stage: $(tail -n 1 "$logs/$stage.log")"
    else
      echo "--- $stage FAILED"
      tail -n 200 "$logs/$stage.log"
    fi
  done
  (($(grep -c ': ok' "$logs/verdicts") == $#)) || fail "$(grep FAILED "$logs/verdicts")"
}
