"""Several simulations at once, from values alone.

The method of ../values places one query, the lead, and knows of no other. plan.py adds the queries
that it is likely to ask next, and those that its model would gain most from. take.py gives it the
answers in an order that the plan has fixed. Nothing outside imports from here but the method.
"""
