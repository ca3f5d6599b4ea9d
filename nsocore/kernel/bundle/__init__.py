"""Kiwiel's proximal bundle method: its cuts, weight and axes, and what it does about concavity."""
