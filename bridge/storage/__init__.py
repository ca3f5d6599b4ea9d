"""Files: those that we write so that they survive a crash, and those that users give us.

Nothing here opens a socket or runs a solver. What a release wrote has to open for ever.
"""
