#!/bin/sh
# Pair distances in, one representative a line out:
#   mash dist all.msh all.msh | sh representatives.sh 0.5
# The argument is what a representative costs, in summed distance: higher gives fewer.
set -eu
table=$(apcluster run --values distance --p "-${1:?give a cost, such as 0.5}" --polish \
    --format tsv --report exemplars --raw-ids)
printf '%s\n' "$table" | tail -n +2 | cut -f 2
