"""Variables that take only certain values: a model of the outputs, searched on their grid.

Continuous variables follow in that search, and get their last digits from the method that they
would have without a grid. control.py has the order of it all.
"""
