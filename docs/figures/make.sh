#!/bin/sh
# Remakes the figures and the claims table of docs/paper.md. Run it from the checkout, on an idle
# machine: sh docs/figures/make.sh FOLDER, where FOLDER holds the files that the page lists.
# LIMIT and LASSO_LIMIT are the time limits of each curve in seconds. A second run resumes from OUT.
set -eu
data=${1:?give the folder of data files}
out=${OUT:-outputs/docs-figures}
limit=${LIMIT:-3}

sparse-glm figures recovery meg --out "$out" \
    --recording "$data/audvis-ave.fif.gz" "$data/audvis-cov.fif.gz"
sparse-glm figures enet ablation mcp svm admm glmnet variability --out "$out" --timeout "$limit" \
    --data "rcv1=$data/reuters.svm" --data "real-sim=$data/reuters.svm" \
    --data "finance=$data/leukemia.svm"
sparse-glm figures lasso --out "$out" --timeout "${LASSO_LIMIT:-10}" \
    --data "rcv1=$data/reuters.svm" --data "news20=$data/newsgroups.svm" \
    --data "finance=$data/leukemia.svm"

cp "$out"/*.png docs/figures/
{
    sed '/<!-- claims -->/q' docs/paper.md
    sed '1d; s/^## /### /' "$out/claims.md"
    echo
    sed -n '/<!-- \/claims -->/,$p' docs/paper.md
} > "$out/paper.md"
cp "$out/paper.md" docs/paper.md
