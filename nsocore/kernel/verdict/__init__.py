"""When a run may end: the accuracy asked for, the certificate, and the test on it."""
