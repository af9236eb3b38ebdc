"""Run in a process of its own, which sees the test driver or a real one: TREE CODE..."""

import sys
from pathlib import Path

from device_checks import Subject, check_enclosures, check_evaluation, check_samples

from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.native.devices import open_devices
from amm_runtime.native.gpu import CudaIntegrand, GpuPool

tree, pool = Tree(Path(sys.argv[1])), GpuPool(open_devices())
tiers_used, spared = 0, 0
for code in sys.argv[2:]:
    subject = Subject(tree, code)
    through_c = load(subject.library, subject.masses)
    check_enclosures(subject, through_c)
    check_evaluation(subject, through_c)
    for device in (through_c, CudaIntegrand(subject.library, pool).with_masses(subject.masses)):
        tiers, saved = check_samples(subject, device)
        tiers_used, spared = tiers_used + tiers, spared + saved
    print(code)
assert all(tiers_used[:5]) and spared > 200, (tiers_used, spared)
