"""Files that users give us, and pictures. Nothing here opens a socket or runs a solver."""
