# The Debian and Ubuntu packages behind ./dev, and how they get installed.
# shellcheck shell=bash disable=SC2034

library=(g++ cmake ninja-build libeigen3-dev libboost-dev)
testing=(catch2 git)
# The tests that need these are skipped without them.
testing_extras=(libopenmpi-dev openmpi-bin calculix-ccx chromium)
sanitizing=(clang libclang-rt-dev)
linting=(clang clang-format clang-tidy libopenmpi-dev libbenchmark-dev)
benchmarking=(libbenchmark-dev)
benchmarking_extras=(libopenturns-dev libnlopt-cxx-dev libopenmpi-dev openmpi-bin)

# Installs those of the packages that are missing. Fails if it cannot.
install_missing() {
  local package missing=() sudo=()
  if ! command -v apt-get >/dev/null; then
    echo "dev: this is not Debian or Ubuntu, so nothing is installed. It uses the equivalents of: $*"
    return 0
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "dev: installing ${missing[*]} with ${sudo[*]:+sudo }apt-get"
  if [[ -z ${lists_updated:-} ]]; then
    "${sudo[@]}" apt-get update -qq || echo "dev: the package lists could not be updated; trying the old ones"
    lists_updated=yes
  fi
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

need() {
  install_missing "$@" && return
  echo "dev: please install these packages, then run it again: $*" >&2
  exit 1
}

# One at a time, so that a package that this release lacks does not hold up the others.
want() {
  local package
  for package in "$@"; do install_missing "$package" || echo "dev: going on without $package"; done
}
