"""`repeat`: making one call of the simulator again, to see why it hung or crashed."""

from typing import Any

from simselect_core.errors import OptionError, ProblemError
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.calls.call import SimulatorCall
from simselect_training.simulation.engine.streams import Streams, stream_key


def repeat(problem: Problem, call: str) -> Any:
    """Call the simulator once more with the covariates, the decision and the random numbers of a call that failed.

    It runs in this process, with no time limit, and whatever it raises is left as it is, for a debugger.

    Parameters
    ----------
    problem : Problem
        The one that was being trained, certified or checked.
    call : str
        The JSON text that the error or the warning printed after "To repeat that call".

    Returns
    -------
    object
        Whatever the simulator returns.

    Raises
    ------
    OptionError
        If `call` is not such a text, or names a decision that the problem lacks.
    ProblemError
        If the problem has no simulator of the kind that was called.
    """
    problem = checked(problem)
    failed = SimulatorCall.from_text(call)
    name, batch_size = ("simulate", ()) if failed.size is None else ("simulate_batch", (failed.size,))
    function = getattr(problem, name)
    if function is None:
        raise ProblemError(f"That was a call of {name}, and this problem has none.")
    if failed.decision not in problem.labels:
        raise OptionError(f"That call is of the decision {failed.decision!r}, which this problem does not have.")
    x = problem.schema.decode(problem.schema.encode_many([failed.covariates])[0])
    value = problem.values[problem.labels.index(failed.decision)]
    streams = Streams()
    streams.seek(stream_key(failed.seed, failed.stage), failed.point, failed.substream, failed.replication)
    return function(x, value, *batch_size, streams.rng)
