"""One multilayer perceptron with a head for each task. torch fits it; numpy predicts."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit

from reserving.errors import InputError
from reserving.learners.balanced import BalancedModel, inverse_link, read_arrays, scaled_sample
from reserving.learners.base import Column, Task
from reserving.learners.inputs import (
    design,
    held_out,
    plan_design,
    require_positive,
    varying,
)

# By our name: torch's module, and the same function in numpy.
ACTIVATIONS: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "relu": ("ReLU", lambda x: np.maximum(x, 0)),
    "tanh": ("Tanh", np.tanh),
    "sigmoid": ("Sigmoid", expit),
    "elu": ("ELU", lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0))),
    "silu": ("SiLU", lambda x: x * expit(x)),
}
# The share of claims held out for early stopping: enough to measure the loss, with most left to
# train on.
VALIDATION_SHARE = 0.15
# A small book gets smaller batches, so that an epoch still takes this many steps.
MIN_STEPS_PER_EPOCH = 16
# Gradients are clipped, so that one very large claim cannot move the weights far in one step.
MAX_GRADIENT_NORM = 5.0
# Linear predictors are clipped here, so that exp() stays finite in float32. Amounts are in units of
# their mean, and none is e^15 times that.
MAX_SCORE = 15.0


@dataclass(frozen=True, eq=False)
class NetworkModel(BalancedModel):
    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        arrays = self.arrays
        activation = ACTIVATIONS[str(arrays["activation"])][1]
        signal = design(features, arrays["design"])
        for layer in range(int(arrays["layers"])):
            signal = activation(signal @ arrays[f"weight{layer}"].T + arrays[f"bias{layer}"])
        return inverse_link(
            signal @ arrays[f"{task}.head"] + arrays[f"{task}.bias"], self.kind(task)
        )


@dataclass(frozen=True)
class Network:
    """Minimises the sum of the tasks' weighted mean deviances, by AdamW.

    Training stops when the loss on held-out claims has not improved for `patience` epochs, and the
    best epoch's weights are kept.
    """

    layers: tuple[int, ...] = (64, 32)
    activation: Literal["relu", "tanh", "sigmoid", "elu", "silu"] = "relu"
    dropout: float = 0.05
    learning_rate: float = 0.004
    batch_size: int = 1024
    epochs: int = 40
    patience: int = 5
    max_rows: int = 60_000

    def __post_init__(self) -> None:
        require_positive(
            self, "layers", "learning_rate", "batch_size", "epochs", "patience", "max_rows"
        )
        if not 0 <= self.dropout < 1:
            raise InputError(f'"dropout" is {self.dropout}. Give a share from 0 to under 1.')

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> NetworkModel:
        import torch

        learnt, random = varying(tasks), np.random.default_rng(seed)
        if not learnt:
            return NetworkModel("mlp", {}).balanced(features, tasks)
        rows, heads = scaled_sample(list(learnt.values()), self.max_rows, random)
        plan = plan_design(features, columns)
        is_held = held_out(groups[rows], VALIDATION_SHARE, random)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            network = self._build(len(plan), heads)
            self._train(network, design(features[rows], plan), heads, is_held)
        *hidden, last = (
            (layer.weight.detach().numpy(), layer.bias.detach().numpy())
            for layer in network
            if isinstance(layer, torch.nn.Linear)
        )
        arrays = {"design": plan, "activation": np.array(self.activation)}
        arrays["layers"] = np.array(len(hidden))
        for index, (weight, bias) in enumerate(hidden):
            arrays |= {f"weight{index}": weight, f"bias{index}": bias}
        for name, weight, bias in zip(learnt, *last, strict=True):
            arrays |= {f"{name}.head": weight, f"{name}.bias": np.array(bias)}
        return NetworkModel("mlp", arrays).balanced(features, tasks)

    @staticmethod
    def load(files: Mapping[str, bytes]) -> NetworkModel:
        return NetworkModel("mlp", read_arrays(files))

    def _build(self, width: int, heads: Sequence[Task]) -> Any:
        from torch import nn

        stack = []
        for units in self.layers:
            activation = getattr(nn, ACTIVATIONS[self.activation][0])
            stack += [nn.Linear(width, units), activation(), nn.Dropout(self.dropout)]
            width = units
        last = nn.Linear(width, len(heads))
        # Start from each task's mean, which is also where a book with no signal should end.
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        for index, head in enumerate(heads):
            if head.kind == "probability":
                share = head.target @ head.weight / len(head.weight)
                last.bias.data[index] = float(logit(np.clip(share, 1e-6, 1 - 1e-6)))
        return nn.Sequential(*stack, last)

    def _train(
        self, network: Any, matrix: np.ndarray, heads: Sequence[Task], is_held: np.ndarray
    ) -> None:
        import torch

        inputs, targets, weights = (
            torch.from_numpy(np.ascontiguousarray(array, np.float32))
            for array in (
                matrix,
                np.column_stack([head.target for head in heads]),
                np.column_stack([head.weight for head in heads]),
            )
        )

        def loss_on(rows: Any) -> Any:
            scores, actual = network(inputs[rows]).unbind(1), targets[rows].unbind(1)
            losses = [_loss(*each) for each in zip(scores, actual, heads, strict=True)]
            return (torch.stack(losses, 1) * weights[rows]).mean(0).sum()

        training = torch.from_numpy(np.flatnonzero(~is_held))
        validation = torch.from_numpy(np.flatnonzero(is_held)) if is_held.any() else training
        batch = min(self.batch_size, len(training) // MIN_STEPS_PER_EPOCH + 1)
        optimiser = torch.optim.AdamW(network.parameters(), self.learning_rate, fused=True)
        best, best_epoch, best_state = np.inf, 0, deepcopy(network.state_dict())
        for epoch in range(self.epochs):
            network.train()
            for rows in training[torch.randperm(len(training))].split(batch):
                optimiser.zero_grad()
                loss_on(rows).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT_NORM)
                optimiser.step()
            network.eval()
            with torch.no_grad():
                loss = float(loss_on(validation))
            if loss < best:
                best, best_epoch, best_state = loss, epoch, deepcopy(network.state_dict())
            elif epoch - best_epoch >= self.patience:
                break
            else:
                # The loss may have stalled because the steps are too long, so shorten them.
                optimiser.param_groups[0]["lr"] *= 0.7
        network.load_state_dict(best_state)


def _loss(score: Any, target: Any, task: Task) -> Any:
    """Half the binomial, Tweedie or normal deviance: `linear._loss`, on torch's tensors."""
    import torch

    if task.kind == "probability":
        return torch.nn.functional.softplus(score) - target * score
    if task.kind == "change":
        return (score - target) ** 2 / 2
    score = score.clamp(-MAX_SCORE, MAX_SCORE)
    powers = (1 - task.power, 2 - task.power)
    first, second = (score if q == 0 else (q * score).exp() / q for q in powers)
    return second - target * first
