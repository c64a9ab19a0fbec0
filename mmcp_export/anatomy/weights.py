"""What each piece of evidence weighs. Its name is that of the function that measures it."""

LIMB_MISFIT = {
    "uneven_halves": 1.0,
    "bent_halves": 4.0,
    "joints_passed_over": 0.1,
    "starts_too_far_out": 3.0,
    "leaves_too_much": 2.0,
    "starts_on_the_midline": 0.6,
    "bent_square": 0.8,
    "ends_at_a_tail": 1.0,
    "leaves_no_toe": 0.3,
    "misses_the_palm": 0.5,
    "starts_at_the_collar": 0.3,
    "skin_goes_on": 1.0,
    "named_so": -0.7,
    "all_named_so": -6.0,
}
"""Costs of taking three joints of a chain as a limb's. They add up, and the least wins."""

LEGS = {
    "named_as_legs": 1.5,
    "named_throughout_as_legs": 4.0,
    "bears_the_body": 3.0,
    "mirrored": 1.2,
    "named_as_arms": 0.5,
    "named_as_controls": 0.5,
    "named_as_trimming": 0.05,
    "on_the_head": 0.05,
    "moves_no_skin": 0.05,
}
"""Factors on how well a pair stands. Those that hold are multiplied, and the most wins."""

ARMS = {
    "has_fingers": 2.0,
    "named_as_arms": 2.0,
    "named_throughout_as_arms": 8.0,
    "above_the_legs_in_the_tree": 0.3,
    "named_as_controls": 0.3,
    "named_as_trimming": 0.05,
    "on_the_head": 0.05,
    "on_one_side": 0.05,
    "moves_no_skin": 0.05,
}
"""Factors on how like the legs a pair is in size."""

SCENE_UP = 3.0
"""The factor for standing along the scene's own up, against any other axis."""
LEAST_FOR_LEGS = 0.2
LEAST_FOR_ARMS = 0.04

FRONT = {
    "legs_and_toes": ((0.04, 1.8), (0.12, 3.0)),
    "the_feet_of_the_mesh": ((0.006, 1.3), (0.012, 3.0)),
    "legs_and_feet": ((0.8, 2.1),),
    "the_face": ((0.02, 1.5),),
    "left_and_right_names": ((0.0, 1.2),),
    "knees_and_elbows": ((0.01, 0.9), (0.06, 1.7)),
}
"""Votes on which side of the hip line is the front: above each signal, the vote beside it."""
FORELEGS = {
    "head_there": ((0.0, 3.0),),
    "named_front": ((0.0, 3.0),),
    "tail_away": ((0.0, 2.0),),
    "toes_point_there": ((0.04, 1.3),),
    "rises_there": ((0.5, 1.1),),
    "hangs_from_the_other": ((0.0, 1.0),),
}
"""Votes on which of two standing pairs is in front."""

LEAST_VOTE = 0.8
SURE_VOTE = 1.7
SURE_OF_FORELEGS = 2.0
# Swapped names and backward knees are each common. Anything more against us is a real doubt.
MOST_AGAINST = 1.75
OVERWHELMING = 2.5
"""Votes this many times those against them settle even a real doubt."""
