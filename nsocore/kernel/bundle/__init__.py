"""Kiwiel's proximal bundle method: its cuts, its weight, and what it does about concavity."""
