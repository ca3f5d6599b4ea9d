"""Kiwiel's proximal bundle method: its cuts, its weight, its axes, and what it does about concavity."""
