\ Buying (y1, y2) makes up for what the oracle's settings (a, b, c) leave uncovered.
Minimize
 cost: 3 y1 + 2 y2 + 0.5 c
Subject To
 demand: y1 + y2 + a + b >= 2.5
 share: y2 - y1 <= 1
Bounds
 -5 <= a <= 1.25
 -5 <= b <= 0.5
 c free
End
