# The compiler and the CMake behind ./dev. Where the machine's own are too old, conda-forge's go into build/toolchain.
# shellcheck shell=bash

gcc_version=16
cmake_version=4.4
toolchain=$PWD/build/toolchain

# reports_at_least VERSION COMMAND...: whether the first number that the command prints is that version or later.
reports_at_least() {
  [[ $("${@:2}" 2>/dev/null) =~ [0-9]+(\.[0-9]+)* ]] && printf '%s\n' "$1" "${BASH_REMATCH[0]}" | sort -VC
}

# A compiler that CXX names is left to CMake to judge.
has_toolchain() {
  reports_at_least $cmake_version cmake --version &&
    { [[ -n ${CXX:-} ]] || reports_at_least $gcc_version c++ -dumpversion; }
}

install_toolchain() {
  local name packages=$toolchain/packages
  echo "dev: installing GCC $gcc_version and CMake $cmake_version from conda-forge into $toolchain"
  micromamba create --quiet --yes --prefix "$packages" --override-channels --channel conda-forge \
    "gxx=$gcc_version" "cmake>=$cmake_version" >/dev/null || return
  mkdir -p "$toolchain/bin"
  ln -sf "$packages"/bin/{cmake,ctest} "$toolchain/bin"
  # The compiler takes the machine's C library, not conda-forge's, so that it finds the machine's other libraries too.
  for name in c++ g++; do
    printf '#!/bin/sh\nexec "%s" --sysroot=/ "$@"\n' "$packages/bin/g++" >"$toolchain/bin/$name"
    chmod +x "$toolchain/bin/$name"
  done
}

need_toolchain() {
  PATH=$toolchain/bin:$PATH
  has_toolchain && return
  if command -v micromamba >/dev/null && install_toolchain; then
    hash -r
    has_toolchain && return
  fi
  echo "dev: invrel needs GCC $gcc_version and CMake $cmake_version, or later. Put them first on the PATH;" \
    "or install micromamba, and this fetches them from conda-forge" >&2
  exit 1
}
