#!/bin/sh
# What a fourth lepton of 10 GeV to 1 TeV would add to the muon's anomaly, through three loops.
# It prints the table, and writes the plot and the same table for LaTeX.
exec amm anomaly --lepton mu --loops 3 --scan 10GeV:1TeV:9 --relative-error 0.01% \
    -o fourth_lepton.svg -o fourth_lepton.tex "$@"
