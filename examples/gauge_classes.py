"""The three-loop graphs without lepton loops, class by class.

A class is gauge invariant and a single graph is not. Cvitanović noticed that the graphs are large
and cancel within each class, leaving about ±1/2.
"""

import amm_codegen as amm

result = amm.integrate(loops=3, error=0.005).to_dict()

print(f"{'class':10} {'graphs':>6} {'Σ|graph|':>9} {'sum':>7} {'error':>7}")
for total in result["classes"]:
    values = [row["value"] for row in result["graphs"] if row["class"] == total["class"]]
    label = "({},{},{})".format(*total["class"])
    sizes = sum(map(abs, values))
    print(f"{label:10} {len(values):6} {sizes:9.2f} {total['value']:7.3f} {total['error']:7.3f}")
