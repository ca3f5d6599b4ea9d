"""Stays at the optimum of a plant that drifts. control.py has one tick from end to end.

A Kalman filter follows each output as a quadratic whose coefficients walk at random. The setting
takes Newton steps on a smooth merit of those, and the dither is as large as the setting's doubt.
"""
