"""A plant of one's own:  firmware-sim loop --plant heater.py:Heater"""

import numpy as np

from firmware_sim import Plant


class Heater(Plant):
    initial_state = [0.0]  # the temperature above the room's
    lower, upper = [0.0], [1.0]
    max_change = 0.25
    convex = True

    def advance(self, state, u, tick):
        return 0.9 * state + 0.3 * u, [[0.9]], [[0.3]]

    def cost(self, state, u, tick):
        error = state[0] - 2.0
        return abs(error) + 0.1 * u[0], np.sign(error), 0.1
