"""A clock that only simulators move, so that hours of a slow one pass in an instant."""

import dataclasses

from simselect_training.simulation.timing import clock


class FakeClock:
    """Takes the place of the run's clock. `replications` counts what the simulators that it slows have made."""

    def __init__(self, monkeypatch):
        self.seconds = 0.0
        self.replications = 0
        monkeypatch.setattr(clock, "now", lambda: self.seconds)

    def slow(self, problem, seconds=10.0):
        """`problem`, with replications that take `seconds`: a number, or a function of x, decision and output."""
        time_of = seconds if callable(seconds) else lambda *_: seconds

        def spend(x, decision, outputs):
            for output in outputs:
                self.seconds += time_of(x, decision, output)
                self.replications += 1

        def simulate(x, decision, rng):
            output = problem.simulate(x, decision, rng)
            spend(x, decision, [output])
            return output

        def simulate_batch(x, decision, n, rng):
            outputs = problem.simulate_batch(x, decision, n, rng)
            spend(x, decision, [outputs] * n if isinstance(outputs, dict) else outputs)
            return outputs

        wrapper = {"simulate_batch": simulate_batch} if problem.simulate_batch else {"simulate": simulate}
        return dataclasses.replace(problem, **wrapper)

    def timed(self, function, *arguments, **options):
        """The result of a call, the seconds that it took, and the replications that it really made."""
        seconds, replications = self.seconds, self.replications
        result = function(*arguments, **options)
        return result, self.seconds - seconds, self.replications - replications
