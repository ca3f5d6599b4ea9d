"""The bundle method's share of the workspace."""

from ...arrays import Indices, Matrix, Vector
from ...machine.layout import Block, integers, reals


class BundleState(Block):
    # The cuts
    cuts_len: int
    slopes: Matrix = reals("capacity", "n")  # g^j
    points: Matrix = reals("capacity", "n")  # x̃^j, or their mean in an aggregate
    values: Vector = reals("capacity")  # of the cut at its point
    spread: Vector = reals("capacity")  # mean squared distance of an aggregate's points
    errors: Vector = reals("capacity")  # α_j, (3.2)
    doubts: Vector = reals("capacity")  # the concavity that this cut is suspected of
    last_used: Indices = integers("capacity")  # NONE in an empty slot

    # The weight
    settled_weight: float  # as the last serious step left it
    too_long: int  # whether a step from this centre has made the weight rise
    held_weight: float  # the weight to return to after the long steps, else zero
    long_range: float  # the farthest that the next one may go
    long_steps: int  # that have failed
    streak: int  # serious (+) or null (-) steps since the weight changed
    refactored: int  # the last step that computed the factors anew, for the certificate's sake

    # Fresh starts
    fresh_starts: int  # since the last gain
    fresh_value: float  # the best one at that gain

    # What the answers have said of convexity
    convexity: int
    concavity: float  # the strongest downward curvature seen lately
    concavity_seen: float  # the same with a long memory, for the certificate
    audit: float  # the concavity assumed during an audit, else zero
    audit_value: float  # f when the last audit began, or infinity if none stands
