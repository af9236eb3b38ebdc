# The records, each with the command that made it. Their seeds and stopping rules were fixed here
# before any of their sums was seen. A repeat agrees within the errors.
#
#     make -C docs/records mu-3                resumes one, or checks that it has reached its error
#     make -C docs/records mu-3 INTO=~/again   repeats it from the start
#     make -C docs/records kernels INTO=~/k    makes the package's hadronic kernels again
#
# Before a finished one is committed, pack.py takes out what a rerun can make again, and puts its
# estimates into the package.
AMM ?= amm
PYTHON ?= python
INTO ?= .
TREE ?= ../../generated
ARGS ?=

TERM = integrate --families
SLICES = --slice 16 --drop-builds

e-3 = anomaly --lepton e --loops 3 --error 1.2e-14 --seed 1
mu-3 = anomaly --lepton mu --loops 3 --error 2.5e-14 --seed 2
tau-3 = anomaly --lepton tau --loops 3 --error 1e-11 --seed 3

a1-4 = $(TERM) --loops 4 --lepton-loops all --error 0.0011 --seed 4
e-mu-4 = $(TERM) --loops 4 --lepton e --with mu --error 2e-5 --seed 5
e-tau-4 = $(TERM) --loops 4 --lepton e --with tau --error 2e-7 --seed 6
e-mu-tau-4 = $(TERM) --loops 4 --lepton e --with mu,tau --error 2e-8 --seed 7
mu-e-4 = $(TERM) --loops 4 --lepton mu --with e --error 0.0016 --seed 8
mu-tau-4 = $(TERM) --loops 4 --lepton mu --with tau --error 3e-4 --seed 9
mu-e-tau-4 = $(TERM) --loops 4 --lepton mu --with e,tau --error 1e-4 --seed 10
tau-e-4 = $(TERM) --loops 4 --lepton tau --with e --error 0.1 --seed 11
tau-mu-4 = $(TERM) --loops 4 --lepton tau --with mu --error 0.2 --seed 12
tau-e-mu-4 = $(TERM) --loops 4 --lepton tau --with e,mu --error 0.2 --seed 13

a1-5-v-first = integrate --loops 5 --families --error 0.128 --seed 0 $(SLICES)
a1-5-v = integrate --loops 5 --families --sampler race --error 0.055 --seed 14 $(SLICES)
a1-5-loops = $(TERM) --loops 5 --lepton-loops only --error 0.02 --seed 15
a1-5-iie = $(TERM) --loops 5 --set IIe --sampler race --error 0.002 --seed 28
mu-e-5 = $(TERM) --loops 5 --lepton mu --with e --error 0.5 --seed 16 --slice 32
mu-tau-5 = $(TERM) --loops 5 --lepton mu --with tau --error 0.004 --seed 17
mu-e-tau-5 = $(TERM) --loops 5 --lepton mu --with e,tau --error 0.01 --seed 18
e-mu-5 = $(TERM) --loops 5 --lepton e --with mu --error 3e-4 --seed 19
e-tau-5 = $(TERM) --loops 5 --lepton e --with tau --error 1e-5 --seed 23
e-mu-tau-5 = $(TERM) --loops 5 --lepton e --with mu,tau --error 1e-6 --seed 24
tau-e-5 = $(TERM) --loops 5 --lepton tau --with e --error 25 --seed 20
tau-mu-5 = $(TERM) --loops 5 --lepton tau --with mu --error 5 --seed 21
tau-e-mu-5 = $(TERM) --loops 5 --lepton tau --with e,mu --error 5 --seed 22
# Their families whose fits were too poor for their peaks, again and finer.
FLAGGED = integrate --lepton tau --sampler race --graphs-file $(CURDIR)/$@.txt
tau-e-5-flagged = $(FLAGGED) --with e --error 2.5 --seed 29
tau-mu-5-flagged = $(FLAGGED) --with mu --error 0.2 --seed 30

# The muon's sets in docs/differences.md, by a second integrand, or more closely by the first.
MU = integrate --lepton mu --time 30m
mu-e-4-ivb-graphs = $(MU) --loops 4 --with e --set IVb --error 0.003 --seed 40
mu-e-5-iib = $(MU) --loops 5 --with e --set IIb --families --subtraction-point 0 --error 0.018 --seed 41
mu-e-5-iib-loop-point = $(MU) --loops 5 --with e --set IIb --families --error 0.015 --seed 42
mu-e-5-vig = $(MU) --loops 5 --with e --set VIg --families --subtraction-point 0 --error 0.25 --seed 43
mu-e-5-vig-loop-point = $(MU) --loops 5 --with e --set VIg --families --error 0.12 --seed 44
mu-tau-5-iia-graphs = $(MU) --loops 5 --with tau --set IIa --error 4e-4 --seed 45
mu-tau-5-if-graphs = $(MU) --loops 5 --with tau --set If --error 5e-6 --seed 46
mu-tau-5-vic-graphs = $(MU) --loops 5 --with tau --set VIc --error 0.0016 --seed 47
mu-e-tau-5-iia-graphs = $(MU) --loops 5 --with e,tau --set IIa --error 0.012 --seed 48
mu-e-tau-5-id = $(MU) --loops 5 --with e,tau --set Id --families --subtraction-point 0 --error 5e-5 --seed 49
mu-e-tau-5-id-graphs = $(MU) --loops 5 --with e,tau --set Id --error 1e-4 --seed 50
mu-e-tau-5-if-graphs = $(MU) --loops 5 --with e,tau --set If --error 5e-5 --seed 51
SECOND = mu-e-4-ivb-graphs mu-e-5-iib mu-e-5-iib-loop-point mu-e-5-vig mu-e-5-vig-loop-point \
	mu-tau-5-iia-graphs mu-tau-5-if-graphs mu-tau-5-vic-graphs mu-e-tau-5-iia-graphs mu-e-tau-5-id \
	mu-e-tau-5-id-graphs mu-e-tau-5-if-graphs

SIX_LOOPS = --slice 64 --drop-builds
mu-e-6 = $(TERM) --loops 6 --lepton mu --with e --sampler race --error 100 --seed 34 $(SIX_LOOPS)
mu-e-tau-6 = $(TERM) --loops 6 --lepton mu --with e,tau --sampler race --error 10 --seed 36 $(SIX_LOOPS)
# Its families with several bubbles, which have most of its variance, again and finer.
mu-e-tau-6-bubbles = $(TERM) --loops 6 --lepton mu --with e,tau --bubbles 2-5 --sampler race --error 1 --seed 37 $(SIX_LOOPS)

# A part of the muon's six loops: electrons in every loop, by the number of bubbles.
ELECTRONS = $(TERM) --loops 6 --masses 1/206.7682827
mu-6-bubbles-45 = $(ELECTRONS) --bubbles 4-5 --error 0.01 --seed 25
mu-6-bubbles-3 = $(ELECTRONS) --bubbles 3 --error 0.1 --seed 26
mu-6-bubbles-2 = $(ELECTRONS) --bubbles 2 --error 1.5 --seed 27

# The package's hadronic kernels. Only a run with data has the families with two hadronic photons.
KERNEL = hadronic --kernel 0.5:5:7
PAIRS = hadronic --data $(CURDIR)/../../examples/R.tsv --each-order
kernel-2 = $(KERNEL) --loops 2 --relative-error 1e-6 --seed 52
kernel-3 = $(KERNEL) --loops 3 --relative-error 1e-4 --seed 53
kernel-4 = $(KERNEL) --loops 4 --relative-error 0.1% --seed 54
kernel-5 = $(KERNEL) --loops 5 --relative-error 0.25% --seed 55
pairs-4 = $(PAIRS) --loops 4 --relative-error 0.05% --seed 56
pairs-5 = $(PAIRS) --loops 5 --relative-error 0.7% --seed 57
KERNELS = kernel-2 kernel-3 kernel-4 pairs-4 pairs-5 kernel-5

RECORDS = e-3 mu-3 tau-3 a1-4 e-mu-4 e-tau-4 e-mu-tau-4 mu-e-4 mu-tau-4 mu-e-tau-4 \
	tau-e-4 tau-mu-4 tau-e-mu-4 a1-5-v-first a1-5-v a1-5-loops a1-5-iie mu-e-5 mu-tau-5 mu-e-tau-5 \
	e-mu-5 e-tau-5 e-mu-tau-5 tau-e-5 tau-mu-5 tau-e-mu-5 tau-e-5-flagged tau-mu-5-flagged \
	mu-6-bubbles-45 mu-6-bubbles-3 mu-6-bubbles-2 mu-e-6 mu-e-tau-6 mu-e-tau-6-bubbles $(SECOND)

.PHONY: all second kernels $(RECORDS) $(KERNELS)
all: $(RECORDS)
second: $(SECOND)
kernels: $(KERNELS)
	$(PYTHON) pack_kernels.py $(KERNELS:%=$(INTO)/%)

$(RECORDS) $(KERNELS):
	$(AMM) $($@) --run $(INTO)/$@ --dir $(TREE) $(ARGS)
