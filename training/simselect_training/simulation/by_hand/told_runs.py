"""The runner of an experiment: it supplies the results that have been told, and lists those that are lacking."""

import dataclasses
from collections.abc import Generator, Iterator

from simselect_training.simulation.by_hand.book import Address, Order, RunBook
from simselect_training.simulation.checkpoint.encoding import key_of
from simselect_training.simulation.engine.outputs import Outputs
from simselect_training.simulation.engine.streams import Streams, program_seed, stream_key
from simselect_training.simulation.point import Point
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.requests import Runner, RunRequest
from simselect_training.simulation.sampler import Job
from simselect_training.simulation.timing.deadline import Deadline


class ToldRuns(Runner):
    """A step gets all its results or none, so which runs were quick, or did not fail, has no bearing on a mean."""

    def __init__(self, book: RunBook, outputs: Outputs, seed: int, progress: Progress) -> None:
        super().__init__(Deadline())
        self.trip = book.trip
        self._book = book
        self._outputs = outputs
        self._seed = seed
        self._progress = progress
        self._results = book.results()
        self._streams = Streams()
        progress.is_watched = True

    def fulfil(self, requests: list[RunRequest]) -> Generator[Job, None, None]:
        trip = self._book.trip
        lacking = {} if trip.is_closed else self._lacking(requests)
        if lacking or (trip.runs and requests):
            if not trip.is_closed:
                self._book.outlook = self._progress.outlook(len(trip.runs | lacking))
            raise trip.stall(lacking)
        for request in requests:
            point = request.point
            for place, addresses in _new_runs(request):
                results = [self._results[address] for address in addresses]
                point.add(place, self._outputs.signed(point, place, results))
            point.counts = list(map(max, point.counts, request.counts))
            yield dataclasses.replace(request.as_job(), finished=True)

    def _lacking(self, requests: list[RunRequest]) -> dict[Address, Order]:
        return {
            address: self._order(request.point, address)
            for request in requests
            for _, addresses in _new_runs(request)
            for address in addresses
            if address not in self._results
        }

    def _order(self, point: Point, address: Address) -> Order:
        """Its seed is the one that a `Command` would be given for the same replication."""
        stream = point.stream(self._seed, address.place)
        self._streams.seek(stream_key(stream.seed, stream.stage), stream.point, stream.substream, address.replication)
        return Order(point.row, point.position(address.place), program_seed(self._streams.rng))


def _new_runs(request: RunRequest) -> Iterator[tuple[int, list[Address]]]:
    """Each decision whose point does not know all that is asked for, with the replications that it lacks."""
    key = key_of(request.point)
    for place, (known, count) in enumerate(zip(request.point.known, request.counts)):
        if count > len(known):
            yield place, [Address(*key, place, replication) for replication in range(len(known), count)]
