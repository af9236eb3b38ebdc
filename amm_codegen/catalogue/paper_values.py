"""Volkov's own results in arXiv:1807.05281, for comparison only."""

from typing import NamedTuple

from amm_codegen.catalogue.published import ON_SHELL_SETS


class Summary(NamedTuple):
    """One column of its last table. The tiers are EIA, IA and 128 bits."""

    value: str
    ratio: float  # σ↑/σ↓
    samples: float
    failures: tuple[float, float, float]
    contributions: tuple[float, float, float]
    time: str  # on one GPU of a Tesla K80


# By order. At five and six loops it has only the ladders.
SUMMARIES = {
    2: Summary(
        "-0.3441651(34)", 1.02, 33e11, (71e8, 68e6, 2), (0.002, 0.0001, -2e-19), "21 h 37 min"
    ),
    3: Summary("0.90485(10)", 1.05, 81e11, (17e10, 21e8, 12590), (0.4, 0.002, -1e-6), "5 d 8 h"),
    4: Summary("-2.181(10)", 1.21, 32e11, (18e10, 13e8, 77775), (2, 0.2, -0.0006), "7 d"),
    5: Summary("11.6530(58)", 1.16, 29e9, (32e8, 90e5, 934), (5, 0.4, 4e-10), "4 h 38 min"),
    6: Summary("34.31(20)", 1.74, 1e10, (12e8, 72e5, 4504), (20, 3, -5e-5), "8 h 24 min"),
}
LAST_WHOLE_ORDER = 4

CLASSES = {
    "(1,3,0)": "-1.9710(44)",
    "(2,2,0)": "-0.1415(56)",
    "(1,2,1)": "-0.6220(46)",
    "(3,1,0)": "-1.0424(44)",
    "(2,1,1)": "1.0842(37)",
    "(4,0,0)": "0.5120(17)",
}

SETS = {
    2: {"1-2": "-0.6539950(23)", "3": "-0.4676475(17)", "4": "0.7774774(18)"},
    3: {
        "1-10": "0.533289(54)",
        "11-12": "1.541644(37)",
        "13": "-1.757945(15)",
        "14, 17": "0.455517(26)",
        "15, 18-20": "-0.402749(46)",
        "16": "-0.334691(14)",
        "21-23": "0.421080(43)",
        "24": "-0.0267956(78)",
        "25": "1.861914(17)",
        "26-27": "-3.176700(22)",
        "28": "1.790285(19)",
    },
    4: ON_SHELL_SETS[4],  # which no one else has published
}
