"""Games with leaders: a bilevel program (MPEC) for one leader, and an EPEC for several.

A leader minimises its cost over its own choices, subject to the followers being in equilibrium at them. Where the
followers have several equilibria, it gets the one that suits it best: the optimistic convention. For a survey, see
B. Colson, P. Marcotte and G. Savard, "An overview of bilevel optimization", Annals of Operations Research 153 (2007),
235-256.

    kind, methods           what the rest of eqframe sees, and the steps of the two methods
    hierarchy               which columns and rows belong to which level
    foresight               the profits, surpluses and multipliers that a leader foresees
    upper_level             one leader's cost and constraints
    followers               the followers' equilibrium at a given choice
    diagonalisation         several leaders, who reply in turn
    pessimistic             the leader's profit at the followers' equilibrium that suits it least

The exact reply:

    exact                   trials first, and then the global search from the best of them
    single_level            the MPEC as one program, in the unknowns of `coordinates`, simplified by `strong_duality`
    global_search           its minimum, by `branch_and_bound`, which uses `incumbent`, `penalty`, `big_m` and
                            `on_global_solver`

The local reply is `local_search`, on a `landscape`, with `slsqp`. The package `witness` puts either reply to the test.
"""
