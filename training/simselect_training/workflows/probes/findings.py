"""What the probes can find, in the words that the user reads."""

_VOID = "so the bound is not to be trusted"

KEEPS_STATE = (
    "The simulator does not follow rng: the same call on the same stream gave different outputs. If it keeps state "
    "between calls (a global, a class attribute, a model object that it reuses, a file that workers share), its "
    f"replications are not independent, {_VOID}: build that state afresh in each call. Even if it only draws from a "
    "generator of its own, seed that from rng at each call, so that the two can be told apart."
)
UNSEEDED = (
    "The simulator does not follow rng: it draws from random or np.random without seeding them. The bound holds, but "
    "the run cannot be repeated and decisions share no random numbers. Draw from rng, or seed them from it at each "
    "call."
)
OWN_FIXED_SEED = (
    "The simulator draws nothing from rng, and seems to use a generator of its own with a fixed seed: every call "
    f"repeats the same numbers, {_VOID}. Draw from rng, or seed that generator from it at each call."
)
NEGATIVE_DEPENDENCE = (
    "The outputs of one simulate_batch call are not independent: they balance each other, as antithetic or stratified "
    "draws do. That usually errs on the safe side, but the bound is proved only for independent outputs. Return each "
    "balanced group's mean as one output."
)
DEPENDENCE_REMEDY = (
    "Each of the n outputs must be a whole replication of its own, distributed alike whatever n is. For a queue, "
    "return the mean wait of each of n separate runs, not n waits of one run. Draw every random input n times from "
    "rng, with no fixed seed, and do not sort or rescale the batch."
)
NO_ROOM_FOR_REPEATS = (
    "max_replications left too few to probe the simulator for fixed seeds and for state kept between calls. "
    "Run `simselect check` on it."
)
NO_ROOM_FOR_BATCHES = (
    "max_replications left too few to probe fully whether the outputs of a batch are independent. "
    "Run `simselect check` on the simulator."
)
NO_TIME = (
    "max_seconds left too little time to probe the simulator fully for fixed seeds, state kept between calls and "
    "dependent batches. Run `simselect check` on it."
)
SEED_NOT_FOLLOWED = (
    "The same run was asked for twice, with the same seed, and gave different outputs. So the simulator ignores "
    "its seed. If it draws fresh random numbers for each run, the bound holds, but decisions share none, which takes "
    f"more runs. It may instead carry state between runs, or results may be beside the wrong ids, {_VOID}."
)
SEED_HAS_NO_EFFECT = (
    "Runs that differed only in their seeds all gave the same outputs. If the simulator is random, it is using a fixed "
    f"seed of its own, {_VOID}. Pass it each run's seed, and begin again in a new folder."
)
NO_ROOM_FOR_SEEDS = "The cap on replications left too few to probe whether the simulator follows its seeds."
UNPROBED_BY_HAND = (
    "Each run was made as it was asked for, from a fresh start, with all of its randomness drawn from its seed. A few "
    "repeats would have shown a seed that was ignored altogether. They cannot show one stream that keeps a fixed seed "
    "beside others that do not, state that seldom carries over, or a change to the simulator between round trips."
)


def global_fixed_seed(module: str) -> str:
    """The warning for a global generator, "random" or "np.random", that is given the same seed at every call."""
    return (
        f"The simulator, or code that it calls, gives {module}.seed a fixed seed at every call and then draws from "
        f"{module}. That part of its randomness is the same in every replication, {_VOID}. Remove the fixed seed, "
        f"and call {module}.seed(int(rng.integers(2**32))) in its place. Numbers that are meant to be constant can be "
        "drawn once, outside the simulator."
    )


def blames_fixed_seed(warnings: list[str]) -> bool:
    """Whether any of the warnings is of a fixed seed."""
    fixed_seeds = {OWN_FIXED_SEED, global_fixed_seed("random"), global_fixed_seed("np.random")}
    return not fixed_seeds.isdisjoint(warnings)
