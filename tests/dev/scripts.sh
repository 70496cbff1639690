#!/usr/bin/env bash
# Tests the scripts behind ./dev. The package manager is a mock, so nothing is installed.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# expect STATUS PATTERN COMMAND...: the command ends with that status, and its output matches the glob.
expect() {
  local output status=0
  output=$("${@:3}" 2>&1) || status=$?
  # shellcheck disable=SC2053
  [[ $status == "$1" && $output == $2 ]] && return
  printf '%s\n' "${*:3}: expected status $1 and '$2', but got $status and:" "$output"
  exit 1
}

mkdir bin
printf '#!/bin/sh\nexit 1\n' >bin/dpkg-query
printf '#!/bin/sh\n' >bin/sleep
printf '#!/bin/sh\nexec "$@"\n' >bin/sudo
cat >bin/apt-get <<'MOCK'
#!/bin/sh
echo "$1" >>calls
[ "$1" = "$FAILING" ] && [ "$(grep -c "$1" calls)" -le "$TIMES" ] || exit 0
echo "$MESSAGE" >&2
exit 100
MOCK
chmod +x bin/*

# with_apt FAILING TIMES MESSAGE SCRIPT: runs SCRIPT while that command of apt-get fails so many times.
with_apt() {
  rm -f calls
  PATH=$scratch/bin:$PATH APT_WAIT=20 FAILING=$1 TIMES=$2 MESSAGE=$3 \
    bash -euc "source '$root/cmake/packages.sh'; $4"
}
calls() { paste -sd ' ' calls; }

dpkg_lock='E: Could not get lock /var/lib/dpkg/lock-frontend. It is held by process 7 (apt)'
lists_lock='E: Could not get lock /var/lib/apt/lists/lock. It is held by process 7 (apt)'

expect 0 '*busy; waiting up to 20 s*' with_apt install 2 "$dpkg_lock" 'need a'
expect 0 'update install install install' calls
expect 0 '*busy; waiting up to 20 s*' with_apt update 1 "$lists_lock" 'need a'
expect 0 'update update install' calls
expect 1 '*process 7*still busy after 20 s*please install*' with_apt install 99 "$dpkg_lock" 'need a'
# The wait is not repeated for each optional package.
expect 0 '*without a*without b' with_apt install 99 "$dpkg_lock" 'want a b'
expect 0 'update install install install install install install' calls
# Any other failure is shown at once.
expect 1 '*Unable to locate*please install*' with_apt install 99 'E: Unable to locate package a' 'need a'
expect 0 'update install' calls

# with_tools GCC CMAKE SCRIPT: runs SCRIPT where the tools have these versions, and conda-forge's are new enough.
mkdir tools
ln -s "$(command -v sort)" "$(command -v mkdir)" "$(command -v ln)" "$(command -v chmod)" tools
with_tools() {
  rm -rf build
  printf '#!/bin/sh\necho %s\n' "$1" >tools/c++
  printf '#!/bin/sh\necho cmake version %s\n' "$2" >tools/cmake
  chmod +x tools/c++ tools/cmake
  PATH=$scratch/tools CXX='' "$BASH" -euc "source '$root/cmake/toolchain.sh'; need_toolchain; $3"
}
expect 0 '16' with_tools 16 4.4.0 'c++'
expect 0 '*4.10.1' with_tools 17.1.0 4.10.1 'cmake'
expect 1 '*needs GCC 16 and CMake 4.4*micromamba*' with_tools 12 4.4.0 ''
expect 1 '*needs GCC 16 and CMake 4.4*' with_tools 16 3.25.1 ''
cat >tools/micromamba <<'MOCK'
#!/bin/sh
while [ "$1" != --prefix ]; do shift; done
mkdir -p "$2/bin"
printf '#!/bin/sh\necho 16 "$@"\n' >"$2/bin/g++"
printf '#!/bin/sh\necho cmake version 4.4.4\n' >"$2/bin/cmake"
chmod +x "$2"/bin/*
MOCK
chmod +x tools/micromamba
expect 0 '*from conda-forge*16 --sysroot=/ a.cpp*4.4.4' with_tools 12 3.25.1 'c++ a.cpp; cmake'

mkdir -p include/invrel/{core,numerics,distributions,model,execution/io,reliability,inverse,report,compiled}
layers_with() {
  echo "$1" >include/invrel/execution/io/a.hpp
  bash "$root/cmake/lint.sh" layers
}
expect 0 '*' layers_with '#include "invrel/model/transform/b.hpp"'
expect 1 '*a.hpp*may include only*' layers_with '#include "invrel/inverse/sampled/b.hpp"'
expect 1 '*a.hpp*may include only*' layers_with '#include "invrel/invrel.hpp"'
expect 1 '*a.hpp*may include only*' layers_with '#include "../../inverse/b.hpp"'
expect 1 '*a.hpp*may include only*' layers_with '#include "invrel/core/../inverse/b.hpp"'
