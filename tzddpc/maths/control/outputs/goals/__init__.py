"""What is wanted of a controller beyond its limits: set-points, soft limits and prices.

They are met in that order of rank: the hard limits first, then the soft ones, then the set-points,
and last the prices. `Goals` holds their schedules. With soft limits or prices, a `Pursuit` makes
each proposal in three stages:

1. The `Target` is the best steady state, which is found rank by rank.
2. The tracker plans the way there, under the user's cost.
3. The `Lookahead` bends that way where it would pass a soft limit, now or later in the schedule,
   and moves work to where it is cheap.

All of this only proposes an input. The safety filter has the last word, so nothing here can break
a limit.
"""
