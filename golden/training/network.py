"""Trains a network of one hidden layer and one output unit, with sparse, small integer weights.

Real weights are first fitted by stochastic gradient descent on a smooth loss. They are then frozen
one at a time: the least useful are pruned to 0, and the others are quantised to powers of two,
while the free weights compensate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .examples import Integers

Floats = NDArray[Any]  # float32, for speed

POWERS = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16])  # each is one adder in the core
_MAX_HIDDEN_WEIGHT = 8  # a unit's largest weight is scaled to this before quantisation
_BATCH_SIZE = 512  # samples per minibatch
_BATCHES_PER_DRAW = 25  # minibatches drawn at once
_RIDGE = 1e-3


class Samples(NamedTuple):
    """Integer inputs, and the gain of an output of 1 for each sample. A negative gain is a loss."""

    inputs: NDArray[np.integer]
    gains: NDArray[np.floating]


@dataclass(frozen=True)
class NetworkConfig:
    """The hyperparameters: `units` hidden units with at most `fan_in` inputs each. A `rectified`
    unit is a ReLU; any other is a step function. `max_output_weight` bounds the output unit's
    weights. Training takes `steps` steps at the learning rate `rate`. With `shifts_only`, the
    output unit's weights are powers of two as well."""

    units: int
    fan_in: int
    rectified: bool
    max_output_weight: int
    steps: int
    rate: float = 0.1
    shifts_only: bool = False


class Network(NamedTuple):
    """A row of weights for each hidden unit, and the output unit's. Each ends with its bias."""

    hidden: Integers
    output: Integers


def fit_network(
    samples: Samples, config: NetworkConfig, seed: int, on_progress: Callable[[float], None]
) -> Network:
    """Fit a network whose output is above 0 where the gain is positive."""
    if not samples.gains.any():
        return Network(
            np.zeros((config.units, samples.inputs.shape[1] + 1), int),
            np.zeros(config.units + 1, int),
        )
    optimiser = _Optimiser(samples, config, np.random.default_rng(seed), on_progress)
    hidden, output, inputs = optimiser.hidden, optimiser.output, samples.inputs.shape[1]
    kept = min(inputs, config.fan_in)
    optimiser.run(0.35, 10)
    optimiser.run(0.3, inputs - kept or 10, hidden.prune if kept < inputs else None)
    hidden.scale(_MAX_HIDDEN_WEIGHT)
    # A rectified unit's value grows with its weights.
    output.scale(config.max_output_weight, hidden.quantum[:, 0] if config.rectified else None)
    integers = np.arange(-config.max_output_weight, config.max_output_weight + 1)
    allowed = POWERS if config.shifts_only else integers
    optimiser.run(0.05, config.units, lambda: output.quantise(allowed))
    optimiser.run(0.25, kept, lambda: hidden.quantise(POWERS))
    optimiser.run(0.05, 2)
    return Network(
        hidden.quantised(compared=not config.rectified), output.quantised(compared=True)[0]
    )


class _Layer:
    """One row of weights per unit. The last column is the bias, which is never frozen.

    Correlated inputs make plain gradient descent slow, so each row has a `preconditioner`: the
    inverse of the inputs' second-moment matrix, restricted to its free weights.
    """

    def __init__(self, inputs: Floats, units: int, generator: np.random.Generator) -> None:
        count = inputs.shape[1]
        ridge = np.r_[np.full(count - 1, _RIDGE * inputs.var(0).mean() + 1e-3), 0]
        inverse = np.linalg.inv(inputs.T.astype(float) @ inputs / len(inputs) + np.diag(ridge))
        self.preconditioner = np.tile(inverse, (units, 1, 1))
        whitened = generator.normal(0, count**-0.5, (units, count))
        self.weights = whitened @ np.linalg.cholesky(inverse).T
        self.free = np.ones((units, count - 1), bool)
        self.quantum = np.ones((units, count))  # the real value of an integer weight of 1
        self._momentum = np.zeros((units, count))
        self._mean_square = np.zeros(units)
        self._steps = 0

    def descend(self, gradient: Floats, rate: float) -> None:
        """Take a normalised step with momentum: its length follows `rate`, not the gradient."""
        self._steps += 1
        step = (self.preconditioner @ gradient[..., None])[..., 0]
        smoothing = max(0.01, 1 / self._steps)
        self._mean_square += ((step * gradient).sum(1) - self._mean_square) * smoothing
        self._momentum += (step - self._momentum) * 0.1
        self.weights -= rate * self._momentum / np.sqrt(abs(self._mean_square) + 1e-20)[:, None]

    def prune(self) -> None:
        """Freeze at 0 each unit's least salient weight, as in Optimal Brain Surgeon."""
        variance = self.preconditioner.diagonal(0, 1, 2)[:, :-1]
        saliency = np.where(
            self.free, self.weights[:, :-1] ** 2 / np.maximum(variance, 1e-20), np.inf
        )
        self._freeze(saliency.argmin(1), np.zeros(len(saliency)))

    def scale(self, largest: int, units: NDArray[np.float64] | None = None) -> None:
        """Choose the quantisation step at which each unit's largest weight is `largest`."""
        units = np.ones(self.free.shape[1]) if units is None else units
        quantum = abs(self.weights[:, :-1] * units).max(1, keepdims=True) / largest + 1e-12
        self.quantum = quantum / np.r_[units, 1]

    def quantise(self, allowed: Integers) -> None:
        """Freeze each unit's largest free weight at the nearest allowed value."""
        sizes = (self.weights / self.quantum)[:, :-1]
        at = np.arange(len(sizes)), np.where(self.free, abs(sizes), -1).argmax(1)
        nearest = allowed[abs(sizes[at][:, None] - allowed).argmin(1)]
        self._freeze(at[1], nearest * self.quantum[at])

    def quantised(self, compared: bool) -> Integers:
        """The quantised weights. If the sum is `compared` with 0, its bias is rounded up, which
        changes no output."""
        sizes = self.weights / self.quantum
        biases = np.ceil(sizes[:, -1]) if compared else sizes[:, -1]
        return np.rint(np.column_stack([sizes[:, :-1], biases])).astype(np.int64)

    def _freeze(self, inputs: NDArray[np.intp], values: NDArray[np.float64]) -> None:
        """Freeze one weight of each unit at a value, and adjust the free weights to compensate."""
        at = np.arange(len(inputs)), inputs
        direction = self.preconditioner[at]
        ratio = direction / direction[at][:, None]
        self.weights += ratio * (values - self.weights[at])[:, None]
        self._momentum -= ratio * self._momentum[at][:, None]
        self.preconditioner -= ratio[:, :, None] * direction[:, None, :]
        self.free[at] = False


class _Optimiser:
    """Stochastic gradient descent, in rounds."""

    def __init__(
        self,
        samples: Samples,
        config: NetworkConfig,
        generator: np.random.Generator,
        on_progress: Callable[[float], None],
    ) -> None:
        self._samples, self._config = samples, config
        self._generator, self._on_progress = generator, on_progress
        self._done = 0.0
        self._cumulative_weights = np.cumsum(np.sqrt(abs(samples.gains), dtype=float))
        self.hidden = _Layer(self._pool(50_000)[0], config.units, generator)
        self.output = _Layer(_with_bias(generator.normal(size=(1000, config.units))), 1, generator)

    def run(self, fraction: float, rounds: int, freeze: Callable[[], None] | None = None) -> None:
        """Run a `fraction` of all the steps, in `rounds` that each begin by calling `freeze`."""
        # A small training set needs fewer steps.
        steps = min(self._config.steps, 1000 + len(self._cumulative_weights) // 8)
        draws = max(1, round(fraction * steps / rounds / _BATCHES_PER_DRAW))
        for _ in range(rounds):
            if freeze:
                freeze()
            for _ in range(draws):
                for batch in zip(*self._batches(_BATCHES_PER_DRAW), strict=True):
                    self._step(*batch)
                self._done += fraction / rounds / draws
            self._on_progress(self._done)

    def _pool(self, size: int) -> tuple[Floats, Floats]:
        """Draw samples with probability √|gain|, each weighted by the remaining √|gain|."""
        inputs, gains = self._samples
        drawn = stratified_sample(self._cumulative_weights, size, self._generator)
        gains = gains[drawn]
        return _with_bias(inputs[drawn]), (np.sign(gains) * np.sqrt(abs(gains))).astype(np.float32)

    def _batches(self, steps: int) -> tuple[Floats, Floats]:
        """Importance-sample minibatches that favour misclassified samples, without bias."""
        inputs, gains = self._pool(3 * steps * _BATCH_SIZE)
        wrong = _sigmoid(-np.sign(gains) * self._forward(inputs)[2] / 2) + 0.01
        drawn = stratified_sample(
            np.cumsum(wrong * abs(gains), dtype=float), steps * _BATCH_SIZE, self._generator
        )
        drawn = self._generator.permutation(drawn).reshape(steps, _BATCH_SIZE)
        return inputs[drawn], (np.sign(gains) / wrong)[drawn] * np.float32(wrong.mean())

    def _forward(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """The forward pass: the hidden units' activations and derivatives, and the output sum."""
        sums = inputs @ self.hidden.weights.T.astype(np.float32)
        if self._config.rectified:
            values, derivatives = np.maximum(sums, 0), sums > 0
        else:
            # A step function has no gradient, so a tanh stands in for it and is annealed towards
            # the step.
            soft = np.tanh(2 * sums)
            derivatives = 1 - soft * soft
            blend = np.float32(np.clip((self._done - 0.3) / 0.6, 0, 1))
            values = (1 + soft + blend * (np.sign(sums) - soft)) / 2
        output = self.output.weights[0].astype(np.float32)
        return values, derivatives, values @ output[:-1] + output[-1]

    def _step(self, inputs: Floats, gains: Floats) -> None:
        values, derivatives, sums = self._forward(inputs)
        right = _sigmoid(np.sign(gains) * sums)
        # The gradient of the logistic loss, damped so that outliers stop contributing.
        loss_gradient = -gains * (1 - right) * right ** np.float32(min(0.5, 1.5 * self._done))
        rate = self._config.rate * min(1, 2 * (1.01 - self._done))
        output = self.output.weights[0, :-1, None]
        self.hidden.descend(output * ((derivatives * loss_gradient[:, None]).T @ inputs), rate)
        self.output.descend(np.append(loss_gradient @ values, loss_gradient.sum())[None], rate)


def stratified_sample(
    cumulative: NDArray[np.floating], count: int, generator: np.random.Generator
) -> NDArray[np.intp]:
    """Draw `count` sorted indices by stratified sampling from cumulative weights."""
    positions = (np.arange(count) + generator.random(count)) * (cumulative[-1] / count)
    return np.asarray(np.searchsorted(cumulative, positions)).clip(max=len(cumulative) - 1)


def _with_bias(inputs: NDArray[np.number]) -> Floats:
    """Append a column of 1s for the bias."""
    extended = np.ones((len(inputs), inputs.shape[1] + 1), np.float32)
    extended[:, :-1] = inputs
    return extended


def _sigmoid(x: Floats) -> Floats:
    return np.asarray((1 + np.tanh(x / 2)) / 2)
