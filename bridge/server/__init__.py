""" "The client drives": open runs, and the replies to requests about them.

It takes bytes and gives bytes. The sockets are the command's business.
"""
