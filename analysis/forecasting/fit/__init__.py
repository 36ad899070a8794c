"""Fitting an ensemble of models to the outbreak so far.

Agents are too slow and too noisy to fit by trial and error. So a renewal equation is fitted to the
counts, and the agents are then steered along its draws. Some terms:

- A *member* is one simulation that has been brought to today along one posterior draw.
- To *steer* one is to set how many are infected each day, while the agents decide who.
- A *lever* is a measure with a level. Measures are *declared* if the user has given their history.
- A *what-if* plays a plan, or a policy, on members of the user's own scenario. A *forecast* only
  carries on, so it replays fewer days, may use a sample of the people, and has unlimited beds.

`ensemble.fit_replay` takes these steps:

1. `replay_scenario.py` picks the days to replay, the model's day 0, and who is immune by then. One
   series leads the fit: cases, or else admissions, or else deaths. `lead.py` says what share of
   infections it counts, and how much later.
2. `lever_effects.py` measures on the agents what each lever does to R. `response.py` turns that,
   the declared measures and people's reaction into a factor on R, with uncertain parameters.
3. `renewal.py` fits the daily infections, those parameters, and a drifting contact factor whose
   prior is in `future_contact.py`.
4. A few trial members replay that past (`members.py`). They show what depends on who is infected,
   such as the generation time and the detected share, and step 3 is done again with it. Before
   that, `detection_by_age.py` fits detection to any cases by age.
5. `unchanged.py` weighs the statistical forecast against the agents' own future, and `paths.py`
   draws paths from that forecast.
6. More trial members show how far the agents' deaths, admissions and beds miss the reported ones,
   and their risks are scaled to match (`outcomes.py`).

The result is a `Start` (`start.py`). Given a model and a seed, it draws one past, steers the agents
through it, and sets the contact factor of every day to come, whatever plan is then played.
`explanation.py` puts what was fitted and assumed into sentences.
"""
