"""A plant of one's own:  firmware-sim loop --plant heater.py:Heater"""

from firmware_sim import Plant
from nsocore import Term


class Heater(Plant):
    initial_state = [0.0]  # the temperature above the room's
    lower, upper = [0.0], [1.0]
    max_change = 0.25
    convex = True

    # The signals are the temperature and then the input.
    terms = [Term("abs", 0, 1, target=2.0), Term("sum", 1, 2, weight=0.1)]
    state_upper = 2.05

    def advance(self, state, u, tick):
        return 0.9 * state + 0.3 * u, [[0.9]], [[0.3]]
