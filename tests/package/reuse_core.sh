#!/usr/bin/env bash
# A compiler launcher: reuse_core.sh OBJECT COMPILER ARGUMENTS... The core takes minutes to compile, and the main
# build has just done that. So where a consumer asks for a part of it, this copies that build's OBJECT, which has all
# the parts. One part is still compiled, with the consumer's own flags.
set -euo pipefail
built=$1
shift
source=${*: -1}
if [[ $source != */invrel/compiled/* || $source == */special_functions.cpp || ! -f $source || ! -f $built ]]; then exec "$@"; fi
while [[ $1 != -o ]]; do shift; done
cp "$built" "$2"
