"""How many nurses to call in, once the day's bookings are known. A SimPy model; needs `pip install simpy`."""

import simpy
from scipy import stats

import simselect

HOURS, NURSE_COST, WAITING_COST = 8, 40, 15  # costs are by the hour


def simulate(x, nurses, rng):
    """One day's cost."""
    arrivals, treatments = rng.spawn(2)  # a stream for each source: every staffing level then meets the same patients
    env = simpy.Environment()
    staff = simpy.Resource(env, nurses)
    waits = []

    def patient(duration):
        arrived = env.now
        with staff.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(duration)

    def door():
        while (gap := arrivals.exponential(1 / x["patients_per_hour"])) < HOURS - env.now:
            yield env.timeout(gap)
            env.process(patient(treatments.exponential(0.6 if x["season"] == "winter" else 0.4)))

    env.process(door())
    env.run()
    return NURSE_COST * HOURS * nurses + WAITING_COST * sum(waits)


problem = simselect.Problem(
    name="clinic",
    covariates={"patients_per_hour": stats.uniform(2, 6), "season": simselect.Categorical({"winter": 1, "other": 3})},
    decisions=[1, 2, 3, 4, 5],
    simulate=simulate,
    delta=150,
    goal="min",
)
