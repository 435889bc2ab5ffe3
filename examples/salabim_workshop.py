"""How many mechanics for today, given the bookings. A salabim model; needs `pip install salabim`."""

import salabim as sim
from scipy import stats

import simselect

HOURS = 8
MECHANIC_COST, WAITING_COST = 200, 40  # for the day, and for each hour that a car waits


class Car(sim.Component):
    def process(self, mechanics, repair_hours):
        yield self.request(mechanics)
        yield self.hold(repair_hours)


class Arrivals(sim.Component):
    def process(self, mechanics, cars_per_hour):
        while True:
            yield self.hold(sim.Exponential(rate=cars_per_hour).sample())
            Car(mechanics=mechanics, repair_hours=sim.Uniform(0.5, 1.5).sample())


def simulate(x, n_mechanics, rng):
    """One day's cost."""
    # An Environment seeds `random` and `np.random`, with 1234567 unless it is told otherwise. Seeding them beforehand
    # is therefore in vain: the seed from rng must go here.
    env = sim.Environment(random_seed=int(rng.integers(2**32)), yieldless=False)
    mechanics = sim.Resource(capacity=n_mechanics)
    Arrivals(mechanics=mechanics, cars_per_hour=x["cars_per_hour"])
    env.run(till=HOURS)
    hours_waited = HOURS * mechanics.requesters().length.mean()
    return MECHANIC_COST * n_mechanics + WAITING_COST * hours_waited


problem = simselect.Problem(
    name="workshop",
    covariates={"cars_per_hour": stats.uniform(0.2, 2.3)},
    decisions=[1, 2, 3],
    simulate=simulate,
    delta=200,
    goal="min",
)
