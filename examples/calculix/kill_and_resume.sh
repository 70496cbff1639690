#!/usr/bin/env bash
# Kills the example after 20 runs of CalculiX and starts it again. It must recall them all, and reach its answer.
set -euo pipefail
example=$1
runs() { cat beam.journal 2>/dev/null | grep -c ' read [01]*$' || true; }

rm -rf beam.journal runs
"$example" >/dev/null 2>&1 &
while (($(runs) < 20)) && kill -0 $! 2>/dev/null; do sleep 0.02; done
kill -KILL $!
wait $! 2>/dev/null || true
kept=$(runs)

"$example" | tee resumed.txt
recalled=$(sed -n 's/.*of which \([0-9]*\) were in the journal.*/\1/p' resumed.txt)
echo "The killed program had finished $kept runs."
((kept >= 20 && recalled >= kept - 1)) # the kill may have torn the last line
