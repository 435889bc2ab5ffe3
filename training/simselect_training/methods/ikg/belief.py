"""What the samples so far say about every decision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.features import Features
from simselect_core.policies import Policy
from simselect_core.policies.kernel import KERNELS, Kernel
from simselect_training.methods.ikg.estimation import Observations, fit_prior
from simselect_training.methods.ikg.noise import NoiseModel
from simselect_training.methods.ikg.process import Prior, Process

Noise = Callable[[int, Floats], Floats]  # one replication's variance, for a decision at encoded rows


@dataclass(frozen=True)
class Sample:
    """The outputs of one decision at one encoded row."""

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
        """Whether nothing is left to estimate."""
        return all(value is not None for value in vars(self).values())


class Belief:
    """Hyperparameters fixed from `samples`, and a Gaussian process for each decision.

    `nodes` are the encoded rows over which the knowledge gradient is integrated.
    """

    def __init__(
        self, given: Given, features: Features, nodes: Floats, samples: list[Sample], n_decisions: int
    ) -> None:
        self.noise = given.noise or _estimated_noise(features, samples, n_decisions)
        data = [self._observations(decision, samples, features, nodes.shape[1]) for decision in range(n_decisions)]
        scales, variance, means = fit_prior(data, given.kernel, given.scales, given.variance, given.mean)
        self.features = features.stretched(scales)
        scaled_nodes = self.features(nodes)
        self.processes: list[Process] = []
        for mean, observed in zip(means, data):
            prior = Prior(given.kernel, variance, mean)
            scaled_sites = observed.sites / scales
            self.processes.append(Process(prior, scaled_nodes, scaled_sites, observed.outputs, observed.noises))

    def observe(self, sample: Sample) -> None:
        """Update the sampled decision's process, keeping the hyperparameters."""
        rows = sample.row[None]
        noise = self.noise(sample.decision, rows)[0] / len(sample.outputs)
        site = self.features(rows)[0]
        self.processes[sample.decision].observe(site, sample.outputs.mean(), noise)

    def policy(self) -> Policy:
        """The policy that selects by the largest posterior mean."""
        one_hot = np.eye(len(self.processes))  # a site has weight only for its own decision
        weights = [np.outer(process.weights(), column) for process, column in zip(self.processes, one_hot)]
        rule = Kernel(
            centres=np.concatenate([process.sites for process in self.processes]),
            weights=np.concatenate(weights),
            intercepts=np.array([process.prior.mean for process in self.processes]),
            shape=KERNELS.index(self.processes[0].prior.kernel),
        )
        return Policy(self.features, rule)

    def _observations(
        self, decision: int, samples: list[Sample], features: Features, n_covariates: int
    ) -> Observations:
        own = [sample for sample in samples if sample.decision == decision]
        rows = np.array([sample.row for sample in own]).reshape(-1, n_covariates)  # there may be none
        replications = [len(sample.outputs) for sample in own]
        means = np.array([sample.outputs.mean() for sample in own])
        noises = self.noise(decision, rows) / replications
        return Observations(features(rows), means, noises)


def _estimated_noise(features: Features, samples: list[Sample], n_decisions: int) -> Noise:
    replicated = [sample for sample in samples if len(sample.outputs) > 1]
    model = NoiseModel(
        sites=features(np.array([sample.row for sample in replicated])),
        decisions=np.array([sample.decision for sample in replicated]),
        variances=np.array([sample.outputs.var(ddof=1) for sample in replicated]),
        freedom=np.array([len(sample.outputs) - 1 for sample in replicated]),
        n_decisions=n_decisions,
    )
    return lambda decision, rows: model(decision, features(rows))
