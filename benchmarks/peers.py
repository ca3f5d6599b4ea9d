"""Recorded calls of other solvers on the reference problems. docs/benchmarks.md has the method."""

SOLVERS = ("PBUN", "PVAR", "LMBM", "NonOpt")

# None where 5,000 calls were not enough.
CALLS = {
    "cb2": (24, 25, 19, 44),
    "cb3": (13, 16, 129, 100),
    "dem": (17, 441, 539, 137),
    "ql": (21, 19, 92, 74),
    "lq": (9, 7, 11, 55),
    "mifflin1": (269, 129, 171, 1519),
    "mifflin2": (13, 78, 66, 224),
    "wolfe": (39, 156, 229, 65),
    "rosen_suzuki": (37, 46, 452, 148),
    "shor": (18, 30, 287, 177),
    "maxquad": (67, 149, 687, 377),
    "maxq": (163, 135, 186, 652),
    "maxl": (22, 21, None, 41),
    "tr48": (None, 709, None, 1443),
    "goffin": (None, 285, None, None),
    "mxhilb": (22, 63, None, 579),
    "l1hilb": (158, 69, None, 242),
    "chained_lq": (70, 123, None, 463),
    "chained_cb3_1": (151, 196, None, 1131),
    "chained_cb3_2": (34, 194, 152, 98),
    "mpc_l1_10": (71, 95, None, 303),
    "mpc_l1_30": (None, 386, None, 782),
    "mpc_linf_10": (33, 92, None, 779),
    "mpc_linf_30": (96, 175, None, 1454),
    "rosenbrock": (46, 61, 49, 82),
    "kiwiel_max": (57, 87, 340, 316),
    "crescent": (17, 108, 128, 94),
    "active_faces": (40, 64, 71, 38),
    "brown2": (47, 1207, 3045, 1608),
    "chained_crescent_1": (29, 69, 204, 127),
    "chained_crescent_2": (1598, 230, None, 960),
}
