"""The mathematics of an oracle that gives values alone. A plain f is one output under `sum`.

    sizing ──▶ coarse ──▶ listening ──▶ fine ──▶ success
                ▲  ▲──────── noisy ─┘     │
                └── slopes mislead, or more digits are wanted

A descent that ends without a certificate is followed by one from another point: see evidence.py.

Each stage is a pair of functions: one places a query, and one takes its answer. The same rules
hold as in the folder above, and nothing there imports from here.
"""
