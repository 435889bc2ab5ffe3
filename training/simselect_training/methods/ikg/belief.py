"""What the samples so far say about every decision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.features import Features
from simselect_core.policies import Policy
from simselect_core.policies.kernel import KERNELS, Kernel
from simselect_training.methods.ikg.estimation import NoiseModel, Observations, fit_prior
from simselect_training.methods.ikg.process import Prior, Process

Noise = Callable[[int, Floats], Floats]  # one replication's variance, for a decision at encoded rows


@dataclass(frozen=True)
class Sample:
    decision: int
    row: Floats
    outputs: Floats


@dataclass(frozen=True)
class Given:
    """The hyperparameters that the user gave; None is to be estimated. `scales` are in standardised features."""

    kernel: str
    scales: Floats | None
    variance: float | None
    mean: float | None
    noise: Noise | None

    @property
    def complete(self) -> bool:
        return all(value is not None for value in vars(self).values())


class Belief:
    """Hyperparameters fixed from `samples`, and a Gaussian process for each decision."""

    def __init__(
        self, given: Given, features: Features, nodes: Floats, samples: list[Sample], n_decisions: int
    ) -> None:
        self.noise = given.noise or _estimated_noise(features, samples, n_decisions)
        data = []
        for j in range(n_decisions):
            own = [sample for sample in samples if sample.decision == j]
            rows = np.array([sample.row for sample in own]).reshape(-1, nodes.shape[1])
            noises = self.noise(j, rows) / [len(sample.outputs) for sample in own]
            data.append(Observations(features(rows), np.array([sample.outputs.mean() for sample in own]), noises))
        scales, variance, means = fit_prior(data, given.kernel, given.scales, given.variance, given.mean)
        self.features = features.stretched(scales)
        z = self.features(nodes)
        self.processes = [
            Process(Prior(given.kernel, variance, mean), z, part.sites / scales, part.outputs, part.noises)
            for mean, part in zip(means, data)
        ]

    def observe(self, sample: Sample) -> None:
        noise = self.noise(sample.decision, sample.row[None])[0] / len(sample.outputs)
        self.processes[sample.decision].observe(self.features(sample.row[None])[0], sample.outputs.mean(), noise)

    def policy(self) -> Policy:
        """Select by the largest posterior mean."""
        own = np.eye(len(self.processes))
        rule = Kernel(
            centres=np.concatenate([process.sites for process in self.processes]),
            weights=np.concatenate([np.outer(process.weights(), own[j]) for j, process in enumerate(self.processes)]),
            intercepts=np.array([process.prior.mean for process in self.processes]),
            shape=KERNELS.index(self.processes[0].prior.kernel),
        )
        return Policy(self.features, rule)


def _estimated_noise(features: Features, samples: list[Sample], n_decisions: int) -> Noise:
    repeated = [sample for sample in samples if len(sample.outputs) > 1]
    model = NoiseModel(
        features(np.array([sample.row for sample in repeated])),
        np.array([sample.decision for sample in repeated]),
        np.array([sample.outputs.var(ddof=1) for sample in repeated]),
        np.array([len(sample.outputs) - 1 for sample in repeated]),
        n_decisions,
    )
    return lambda decision, rows: model(decision, features(rows))
