#!/usr/bin/env bash
# The static checks behind ./dev lint. It runs from the project's root.
set -euo pipefail
jobs=${JOBS:-2}
scratch=build/lint
mkdir -p $scratch
eigen=${EIGEN_INCLUDE:-/usr/include/eigen3}
boost=${BOOST_INCLUDE:-/usr/include}
# The headers must compile as C++20 too, so these checks use that. clang-tidy reads the programs, which are C++23.
portable_flags=(-std=c++20 -Iinclude -Itests -isystem "$eigen" -Wall -Wextra -Wpedantic -Wshadow -Werror)
read -ra mpi_folders <<<"$(mpicxx --showme:incdirs)"
flags=("${portable_flags[@]}" "${mpi_folders[@]/#/-isystem}" -DOMPI_SKIP_MPICXX)

sources() { find "$@" -name '*.[hc]pp' | sort; }

format() { sources include tests examples benchmarks | xargs clang-format-22 --dry-run --Werror; }

# A folder includes only itself and the folders before it, by paths that start at invrel/.
layers() {
  local allowed="" layer status=0
  for layer in core numerics distributions model execution reliability inverse report compiled; do
    allowed+="${allowed:+|}$layer"
    if grep -rnE '#\s*include\s*("|<invrel/)' "include/invrel/$layer" |
      grep -vE "include\s*[\"<]invrel/($allowed)/[a-z0-9_/]+\.hpp"; then
      echo "lint: $layer/ may include only $allowed" >&2
      status=1
    fi
  done
  if find include/invrel -mindepth 1 -maxdepth 1 -type d | grep -vE "/($allowed)\$"; then
    echo "lint: that folder is not a layer" >&2
    status=1
  fi
  return $status
}

header_files() { (cd include && sources invrel) | grep '\.hpp$'; }
everything() { header_files | grep -v /compiled/ | sed 's/.*/#include <&>/'; }

# All parts of the compiled core as one translation unit, which so instantiates every solver and report.
core_unit() {
  local part
  {
    grep -h '^#define' include/invrel/compiled/*.cpp
    for part in include/invrel/compiled/*.cpp; do echo "#include <${part#include/}>"; done
  } >$scratch/core.cpp
  echo $scratch/core.cpp
}

# Most of the time goes to reading what many headers include. So these are precompiled, smallest first, and a header
# starts from the last that it includes anyway.
preludes="Eigen/Core invrel/numerics/probability/special_functions.hpp invrel/numerics/probability/normal.hpp
  invrel/distributions/distribution.hpp invrel/reliability/evaluation/standard_limit_state.hpp
  invrel/reliability/first_order/form_analysis.hpp invrel/inverse/driver/solve_context.hpp"

header_alone() {
  local header=$1 included name prelude=()
  shift
  included=$(clang++-22 -std=c++20 -Iinclude -nostdinc -M -MG -x c++ "include/$header" 2>/dev/null || true)
  for name in $preludes; do
    [[ $name == "$header" || $included != *"$name"* ]] || prelude=(-include-pch "$scratch/${name##*/}.pch")
  done
  clang++-22 "$@" "${prelude[@]}" -fsyntax-only -x c++ -include "$header" /dev/null
}

headers() {
  local name
  for name in $preludes; do
    echo "#include <$name>" >"$scratch/${name##*/}.prelude"
    echo "$scratch/${name##*/}"
  done | xargs -P "$jobs" -I {} clang++-22 "${flags[@]}" -fpch-instantiate-templates -x c++-header {}.prelude -o {}.pch
  export -f header_alone
  export preludes scratch
  header_files | xargs -P "$jobs" -I {} bash -ec 'header_alone "$@"' - {} "${flags[@]}"
}

# Two translation units that both include everything must link.
units() {
  everything | tee $scratch/first.cpp >$scratch/second.cpp
  echo 'int main() {}' >>$scratch/first.cpp
  printf '%s\n' first second | xargs -P "$jobs" -I {} g++ "${flags[@]}" -c $scratch/{}.cpp -o $scratch/{}.o
  mpicxx $scratch/first.o $scratch/second.o -o $scratch/units
}

# Every solver and report must compile after <windows.h>, with its macros, and a user's program must link.
windows() {
  local mingw=(x86_64-w64-mingw32-g++-posix "${portable_flags[@]}" -isystem "$scratch/mingw")
  mkdir -p $scratch/mingw
  ln -sfn "$boost/boost" $scratch/mingw/boost # without the host's C headers that lie beside it
  # MinGW's C++ library turns min and max off, and its <windows.h> lacks `small`. Microsoft's has all three.
  cat >$scratch/windows.hpp <<'HEADER'
#include <windows.h>
#undef min
#undef max
#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#define small char
#include <invrel/invrel.hpp>
#if !defined(min) || !defined(max) || !defined(near) || !defined(far)
#error "the user's macros are lost"
#endif
HEADER
  mingw+=(-include "$scratch/windows.hpp")
  "${mingw[@]}" -fsyntax-only "$(core_unit)" &
  "${mingw[@]}" -Wa,-mbig-obj tests/portability/user_program.cpp -static -o $scratch/user_program.exe
  wait $!
}

# Every header and solver must compile with libc++, and a user's program must run. It links libc++ statically, since
# Debian's shared one may be older than these headers.
libcxx() {
  everything >$scratch/everything.hpp
  clang++-22 "${flags[@]}" -stdlib=libc++ -fsyntax-only -include $scratch/everything.hpp "$(core_unit)" &
  clang++-22 "${flags[@]}" -stdlib=libc++ tests/portability/user_program.cpp -pthread -static-libstdc++ -o $scratch/user_program
  wait $!
  (cd $scratch && ./user_program)
}

# clang-tidy spends its time on Eigen and Boost, so it sees them once for many files: each file goes into a
# namespace of its own in one translation unit. Files that cannot stand in a namespace say "lint: alone".
gather() {
  local unit=$scratch/$1.cpp file number=0
  shift
  {
    everything
    for file in "$@"; do
      grep '^#include <' "$file" || true
      sed -n 's/^#include "\(.*\)".*/\1/p' "$file" | while read -r name; do
        if [[ -f ${file%/*}/$name ]]; then echo "#include \"$PWD/${file%/*}/$name\""; else echo "#include \"$name\""; fi
      done
    done | awk '!seen[$0]++'
    for file in "$@"; do printf 'namespace file_%d {\n#include "%s"\n}\n' $((++number)) "$PWD/$file"; done
  } >"$unit"
  echo "$unit"
}

# The solvers are instantiated and checked once, in the core's unit.
tidy() {
  local alone tests programs
  # The examples need GCC's own standard library. Catch2 names its tests by __COUNTER__, and main() is in a namespace.
  local more=(-std=c++23 "--gcc-install-dir=$(dirname "$(c++ -print-libgcc-file-name)")" -Wno-c2y-extensions -Wno-unused -Wno-return-type)
  mapfile -t programs < <(find tests examples benchmarks -name '*.cpp' -not -path 'tests/support/main.cpp' | sort)
  mapfile -t alone < <(grep -l 'lint: alone' "${programs[@]}")
  mapfile -t programs < <(grep -L 'lint: alone' "${programs[@]}")
  mapfile -t tests < <(printf '%s\n' "${programs[@]}" | grep '^tests/')
  mapfile -t programs < <(printf '%s\n' "${programs[@]}" | grep -v '^tests/')
  mkdir -p $scratch/tests
  cp tests/.clang-tidy $scratch/tests
  { gather tests/all "${tests[@]}"; gather programs "${programs[@]}"; core_unit; printf '%s\n' "${alone[@]}"; } |
    xargs -P "$jobs" -I {} clang-tidy-22 --quiet {} -- "${flags[@]}" "${more[@]}" -DINVREL_COMPILED
}

checks=("$@")
((${#checks[@]})) || checks=(format layers headers units windows libcxx tidy)
for check in "${checks[@]}"; do
  [[ $check =~ ^(format|layers|headers|units|windows|libcxx|tidy)$ ]] || { echo "lint: there is no check named '$check'" >&2; exit 2; }
  echo "lint: $check"
  "$check"
done
