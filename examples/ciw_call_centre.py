"""How many agents for the next hour, given the forecast. A Ciw model; needs `pip install ciw`."""

import ciw
from scipy import stats

import simselect

AGENT_COST, WAITING_COST = 30, 0.5  # for the hour, and for each minute that a caller waits


def simulate(x, agents, rng):
    """One hour's cost."""
    ciw.seed(int(rng.integers(2**63)))  # Ciw draws from global generators, so seed them from rng at every call
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(x["calls_per_minute"])],
        service_distributions=[ciw.dists.Exponential(1 / 4)],
        number_of_servers=[agents],
    )
    centre = ciw.Simulation(network)
    centre.simulate_until_max_time(60)
    waited = sum(record.waiting_time for record in centre.get_all_records())
    for caller in centre.nodes[1].all_individuals:  # those still there have no record yet
        waited += (60 if caller.service_start_date is False else caller.service_start_date) - caller.arrival_date
    return AGENT_COST * agents + WAITING_COST * waited


problem = simselect.Problem(
    name="call-centre",
    covariates={"calls_per_minute": stats.uniform(0.1, 0.8)},
    decisions=[1, 2, 4],
    simulate=simulate,
    delta=40,
    goal="min",
)
