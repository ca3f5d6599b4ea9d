"""What carries whole messages: sockets, pipes and serial lines, with their keys and retries.

It knows a message's id and nothing else of its meaning. Every wait has an end.
"""
