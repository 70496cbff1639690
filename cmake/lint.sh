#!/usr/bin/env bash
# The static checks behind ./dev lint. It runs from the project's root.
set -euo pipefail
jobs=${JOBS:-2}
scratch=build/lint
mkdir -p $scratch
read -ra mpi_folders <<<"$(mpicxx --showme:incdirs)"
flags=(-std=c++20 -Iinclude -Itests -isystem "${EIGEN_INCLUDE:-/usr/include/eigen3}" "${mpi_folders[@]/#/-isystem}"
       -DOMPI_SKIP_MPICXX -Wall -Wextra -Wpedantic -Wshadow -Werror)

sources() { find "$@" -name '*.[hc]pp' | sort; }

format() { sources include tests examples benchmarks | xargs clang-format --dry-run --Werror; }

# A folder includes only itself and the folders before it.
layers() {
  local allowed="" layer status=0
  for layer in core numerics distributions model execution reliability inverse report; do
    allowed+="${allowed:+|}$layer"
    if grep -rnE '#include ["<]invrel/' "include/invrel/$layer" | grep -vE "[\"<]invrel/($allowed)/"; then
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

everything() { (cd include && sources invrel) | sed 's/.*/#include <&>/'; }

# Most of the time goes to Eigen and Boost. So they are precompiled, for the headers that include them anyway.
header_alone() {
  local header=$1 included prelude=()
  shift
  included=$(clang++ "$@" -M -x c++ -include "$header" /dev/null)
  if [[ $included == *Eigen/Core* ]]; then
    prelude=(-include-pch "$scratch/eigen.pch")
    [[ $included != *special_functions/erf.hpp* ]] || prelude=(-include-pch "$scratch/both.pch")
  fi
  clang++ "$@" "${prelude[@]}" -fsyntax-only -x c++ -include "$header" /dev/null
}

headers() {
  echo '#include <Eigen/Core>' | tee $scratch/eigen.hpp >$scratch/both.hpp
  echo '#include <boost/math/special_functions/erf.hpp>' >>$scratch/both.hpp
  printf '%s\n' eigen both |
    xargs -P "$jobs" -I {} clang++ "${flags[@]}" -fpch-instantiate-templates -x c++-header $scratch/{}.hpp -o $scratch/{}.pch
  export -f header_alone
  (cd include && sources invrel) | scratch=$scratch xargs -P "$jobs" -I {} bash -ec 'header_alone "$@"' - {} "${flags[@]}"
}

# Two translation units that both include everything must link.
units() {
  everything | tee $scratch/first.cpp >$scratch/second.cpp
  echo 'int main() {}' >>$scratch/first.cpp
  printf '%s\n' first second | xargs -P "$jobs" -I {} g++ "${flags[@]}" -c $scratch/{}.cpp -o $scratch/{}.o
  mpicxx $scratch/first.o $scratch/second.o -o $scratch/units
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

tidy() {
  local alone tests programs
  mapfile -t programs < <(find tests examples benchmarks -name '*.cpp' -not -path 'tests/support/main.cpp' | sort)
  mapfile -t alone < <(grep -l 'lint: alone' "${programs[@]}")
  mapfile -t programs < <(grep -L 'lint: alone' "${programs[@]}")
  mapfile -t tests < <(printf '%s\n' "${programs[@]}" | grep '^tests/')
  mapfile -t programs < <(printf '%s\n' "${programs[@]}" | grep -v '^tests/')
  { gather tests "${tests[@]}"; gather programs "${programs[@]}"; printf '%s\n' "${alone[@]}"; } |
    xargs -P "$jobs" -I {} clang-tidy --quiet {} -- "${flags[@]}" -Wno-unused -Wno-return-type # of main() in a namespace
}

checks=("$@")
((${#checks[@]})) || checks=(format layers headers units tidy)
for check in "${checks[@]}"; do
  [[ $check =~ ^(format|layers|headers|units|tidy)$ ]] || { echo "lint: there is no check named '$check'" >&2; exit 2; }
  echo "lint: $check"
  "$check"
done
