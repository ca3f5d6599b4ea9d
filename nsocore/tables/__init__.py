"""Tables of numbers, as loggers and spreadsheets save them.

What is plain is read. What could mean two things is refused.
"""
