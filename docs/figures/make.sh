#!/bin/sh
# Remakes docs/figures and the claims in docs/paper.md. Run it from the checkout, on an idle
# machine: sh docs/figures/make.sh FOLDER, where FOLDER holds the files that the page lists.
#   TOTAL        seconds for the whole script (3300); run it again to go on with open claims
#   LIMIT        seconds of one run in the first look at each curve (1)
#   REPETITIONS  of the run that reaches 1e-6 (3; 10 for variability)
#   OUT          the folder of results, from which a second run resumes (outputs/docs-figures)
set -eu
data=${1:?give the folder of data files}
out=${OUT:-outputs/docs-figures}
start=$(date +%s)
for file in reuters.npz newsgroups.npz leukemia.npz audvis-ave.fif.gz audvis-cov.fif.gz; do
    [ -f "$data/$file" ] || { echo "$data lacks $file" >&2; exit 2; }
done
figures() { sparse-glm figures "$@" --out "$out" --publish; }

# These two are not timed, so stored results stand. Delete them to compute them again.
if [ -f "$out/results/recovery.parquet" ] && [ -f "$out/results/meg.parquet" ]; then
    figures recovery meg --redraw
else
    figures recovery meg --recording "$data/audvis-ave.fif.gz" "$data/audvis-cov.fif.gz"
fi

budget=$((${TOTAL:-3300} - ($(date +%s) - start) - 45)) # the last drawing takes the rest
[ "$budget" -gt 0 ] || { echo "no time is left for the races; run it again" >&2; exit 2; }
figures lasso enet svm ablation mcp admm glmnet variability \
    --budget "$budget" --timeout "${LIMIT:-1}" ${REPETITIONS:+--repetitions "$REPETITIONS"} \
    --data "rcv1=$data/reuters.npz" --data "real-sim=$data/reuters.npz" \
    --data "news20=$data/newsgroups.npz" --data "finance=$data/leukemia.npz"
