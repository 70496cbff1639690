# The Debian and Ubuntu packages behind ./dev, and how they get installed. toolchain.sh has GCC and CMake.
# shellcheck shell=bash disable=SC2034

library=(libc6-dev ninja-build libeigen3-dev libboost-dev)
testing=(catch2 git)
# The tests that need these are skipped without them.
testing_extras=(libopenmpi-dev openmpi-bin calculix-ccx chromium locales)
sanitizing=(clang-22 libclang-rt-22-dev)
linting=(clang-22 clang-format-22 clang-tidy-22 libopenmpi-dev libbenchmark-dev g++-mingw-w64-x86-64-posix
         libc++-22-dev libc++abi-22-dev)
benchmarking=(libbenchmark-dev)
benchmarking_extras=(libopenturns-dev libnlopt-cxx-dev libopenmpi-dev openmpi-bin)

# Seconds to wait, in all, for another program to release the package manager.
apt_wait=${APT_WAIT:-300}
apt_waited=0

# apt-get, tried again while dpkg's lock or that of the package lists is held. Its own option to wait,
# DPkg::Lock::Timeout, covers only the first.
apt_get() {
  local errors sudo=() pause=5
  ((EUID == 0)) || sudo=(sudo)
  until errors=$("${sudo[@]}" env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get "$@" 2>&1 >/dev/null); do
    if [[ $errors != *"Could not get lock"* && $errors != *"locked by another process"* ]]; then
      echo "$errors" >&2
      return 1
    fi
    if ((apt_waited >= apt_wait)); then
      echo "$errors" >&2
      echo "dev: the package manager is still busy after $apt_wait s; let it finish, or set APT_WAIT to more seconds" >&2
      return 1
    fi
    ((apt_waited > 0)) || echo "dev: the package manager is busy; waiting up to $apt_wait s for it"
    sleep $pause
    ((apt_waited += pause))
  done
  [[ -z $errors ]] || echo "$errors" >&2
}

update_lists() {
  [[ -z ${lists_updated:-} ]] || return 0
  apt_get update -qq || echo "dev: the package lists could not be updated; trying the old ones"
  lists_updated=yes
}

# Installs those of the packages that are missing. Fails if it cannot.
install_missing() {
  local package missing=() by=apt-get
  if ! command -v apt-get >/dev/null; then
    echo "dev: this is not Debian or Ubuntu, so nothing is installed. It uses the equivalents of: $*"
    return 0
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || by="sudo apt-get"
  echo "dev: installing ${missing[*]} with $by"
  update_lists
  apt_get install -y -qq --no-install-recommends "${missing[@]}"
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
