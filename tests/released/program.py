"""The problem of problems.py as a program. It notes each x in the file `calls`."""

import math
import sys

x = [float(word) for word in input().split()]
with open("calls", "a") as calls:
    print(x, file=calls)
rates = 0.7, 1.3, 2.1, 2.9
y = [
    sum(math.sin(k * rate) * value for rate, value in zip(rates, x, strict=True))
    - 2 * math.cos(k * k)
    for k in range(1, 13)
]
print(
    *(
        ["misses =", *y]
        if sys.argv[1] == "signals"
        else y
        if sys.argv[1] == "outputs"
        else [sum(map(abs, y))]
    )
)
