"""The one search over sequences of modes, which the planner, the learner and the tick share."""
