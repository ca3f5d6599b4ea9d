"""Compiled and allocation-free: the workspace, the bundle, the master problem and the step."""
