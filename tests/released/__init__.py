"""What a release has promised: its public surface, and the files that its users have stored.

Each folder of `samples` was written by the commit that it is named after, and never changes.
To add one, put that commit first on the module path and run `record.py`.
"""
