"""A PyTorch module as a scikit-learn classifier. PyTorch is imported only when one is used.

A module takes (batch, channel, ...) and gives a score for each class. It may have its own
`loss(outputs, classes)` and `probabilities(outputs)`, in place of cross-entropy and softmax.
"""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from seizdask.errors import SeizdaskError
from seizdask.models.device import torch_device
from seizdask.models.nets import scaler
from seizdask.models.nets.torch_state import advice_on_memory, repeatable, seeded
from seizdask.models.spool import batches_of, gather

_SEEDING = threading.RLock()
_WEIGHT = "weight:"


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The examples whose loss says when to stop training."""

    X: Any
    y: np.ndarray


class Network(ClassifierMixin, BaseEstimator):
    """Reads X a batch at a time. What it learns is plain arrays, so a saved one holds no code."""

    epochs: int
    batch_size: int
    learning_rate: float
    l2: float
    random_state: int | None
    patience: int | None = None  # a model of format 1 lacks these two
    standardise: bool = True
    _is_sequence = False
    _draws_random_numbers = False  # after it is built, as dropout does

    def _module(self) -> Any:
        """Build a new PyTorch module for `input_shape_` and `classes_`."""
        raise NotImplementedError

    # Fitting

    def fit(self, X: Any, y: Any, held_out: HeldOut | None = None) -> Self:
        """Train for `epochs`, or with `patience` until the loss on `held_out` stops falling."""
        self.classes_, classes = np.unique(np.asarray(y), return_inverse=True)
        self.input_shape_ = list(X.shape[2:] if self._is_sequence else X.shape[1:])
        if self.standardise:
            scale = scaler.fit_scale(lambda: self._latest_windows(X))
        else:
            scale = scaler.no_scale()
        self.logarithmic_, self.mean_, self.gain_ = scale

        with contextlib.ExitStack() as cleanup, self._new_module() as (module, device):
            prepared = self._all_prepared(X, cleanup)
            watched = None
            if held_out and self.patience:
                held_out_classes = np.searchsorted(self.classes_, held_out.y)
                watched = HeldOut(self._all_prepared(held_out.X, cleanup), held_out_classes)
            self._train(module, device, prepared, classes, watched)
        return self

    def _latest_windows(self, X: Any) -> Iterator[np.ndarray]:
        for batch in batches_of(X):
            yield batch[:, -1] if self._is_sequence else batch

    def _train(
        self, module: Any, device: Any, X: Any, classes: np.ndarray, watched: HeldOut | None
    ) -> None:
        """Set `weights_` to the last epoch's, or to those with the least loss on `watched`."""
        import torch

        with torch.no_grad():  # a lazy layer has no parameters until it has seen a batch
            self._probabilities(module, device, np.array(X[:2]))
        parameters = list(module.parameters())
        can_fuse = all(parameter.is_floating_point() for parameter in parameters)
        optimiser = torch.optim.Adam(
            parameters, self.learning_rate, weight_decay=self.l2, fused=can_fuse
        )
        rng = np.random.default_rng(self.random_state)
        self.loss_curve_: list[float] = []
        least_loss = math.inf
        for epoch in range(1, self.epochs + 1):
            module.train()
            total = 0.0
            for rows in self._batches(rng.permutation(len(classes))):
                loss = self._backpropagate(module, device, np.asarray(X[rows]), classes[rows])
                total += len(rows) * loss
                optimiser.step()
            if not math.isfinite(total):
                raise SeizdaskError(
                    f"the loss became {total} in epoch {epoch}. Lower `learning_rate`."
                )
            self.loss_curve_.append(total / len(classes))

            if watched:
                held_out_loss = self._held_out_loss(module.eval(), device, watched)
                if epoch > 1 and held_out_loss >= least_loss:
                    if epoch - self.n_epochs_ >= (self.patience or 0):
                        break
                    continue
                least_loss = held_out_loss
            self._keep_weights(module, epoch)

    def _keep_weights(self, module: Any, epoch: int) -> None:
        state = module.state_dict()
        self.weights_ = {name: tensor.cpu().numpy().copy() for name, tensor in state.items()}
        self.n_epochs_: int = epoch

    def _backpropagate(
        self, module: Any, device: Any, batch: np.ndarray, classes: np.ndarray
    ) -> float:
        """Set every parameter's gradient, and return the loss."""
        module.zero_grad()
        loss = self._loss(module, device, batch, classes)
        loss.backward()
        return loss.item()

    def _held_out_loss(self, module: Any, device: Any, watched: HeldOut) -> float:
        import torch

        total = 0.0
        with torch.no_grad():
            for rows in self._batches(np.arange(len(watched.y))):
                loss = self._loss(module, device, np.asarray(watched.X[rows]), watched.y[rows])
                total += len(rows) * loss.item()
        return total

    def _loss(self, module: Any, device: Any, batch: np.ndarray, classes: np.ndarray) -> Any:
        import torch

        loss = getattr(module, "loss", torch.nn.functional.cross_entropy)
        return loss(self._outputs(module, device, batch), torch.from_numpy(classes).to(device))

    # Predicting

    def predict_proba(self, X: Any) -> np.ndarray:
        import torch

        parts = []
        with self._new_module() as (module, device), torch.no_grad():
            weights = {name: torch.tensor(array) for name, array in self.weights_.items()}
            module.load_state_dict(weights)
            for rows in self._batches(np.arange(X.shape[0])):
                batch = self._prepared(np.asarray(X[rows], np.float32))
                parts.append(self._probabilities(module, device, batch))
        return np.concatenate(parts).astype(float)

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(1)]

    def _probabilities(self, module: Any, device: Any, batch: np.ndarray) -> np.ndarray:
        outputs = self._outputs(module, device, batch)
        if hasattr(module, "probabilities"):
            return module.probabilities(outputs).cpu().numpy()
        return outputs.softmax(1).cpu().numpy()

    # What both need

    @contextlib.contextmanager
    def _new_module(self) -> Iterator[tuple[Any, Any]]:
        """Yield a seeded new module, and the device that it is on.

        PyTorch has one random generator for all threads, so those that need it take turns.
        """
        device = torch_device()
        with contextlib.ExitStack() as turn, advice_on_memory():
            turn.enter_context(_SEEDING)
            turn.enter_context(seeded(device, self.random_state or 0))
            module = self._module().to(device).eval()
            if not self._draws_random_numbers:
                turn.close()
            with repeatable(device):
                yield module, device

    def _prepared(self, batch: np.ndarray) -> np.ndarray:
        """Standardise a batch. An absent or flat channel takes the training mean."""
        return scaler.standardised(batch, self.logarithmic_, self.mean_, self.gain_)

    def _all_prepared(self, X: Any, cleanup: contextlib.ExitStack) -> Any:
        return gather(map(self._prepared, batches_of(X)), cleanup)

    def _batches(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split rows into batches. A last single row joins the one before, for batch norm."""
        return np.split(rows, range(self.batch_size, len(rows) - 1, self.batch_size))

    def _outputs(self, module: Any, device: Any, batch: np.ndarray) -> Any:
        """Run the module, and check that it gives a score for each class, or one logit for two."""
        import torch

        outputs = module(torch.from_numpy(batch).to(device))
        if hasattr(module, "probabilities"):
            return outputs
        n_rows = len(batch)
        expected = (n_rows, len(self.classes_))
        if isinstance(outputs, torch.Tensor):
            shape = tuple(outputs.shape)
            if shape == expected:
                return outputs
            if len(self.classes_) == 2 and shape in ((n_rows,), (n_rows, 1)):
                return torch.nn.functional.pad(outputs.reshape(-1, 1), (1, 0))
            returned = f"the shape {shape}"
        else:
            returned = f"a {type(outputs).__name__}"
        raise SeizdaskError(
            f"`forward` returns {returned} for a batch of shape {batch.shape}, not {expected}. "
            "Return a score for each class."
        )

    # Saving

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all that it has learnt."""
        arrays = {
            "classes": self.classes_,
            "input_shape": np.array(self.input_shape_),
            "logarithmic": np.array(self.logarithmic_),
            "mean": self.mean_,
            "gain": self.gain_,
        }
        return arrays | {_WEIGHT + name: array for name, array in self.weights_.items()}

    def with_arrays(self, stored: Mapping[str, np.ndarray]) -> Self:
        """Undo `to_arrays`. It raises unless they fit the module that its settings build."""
        self.classes_ = stored["classes"]
        self.input_shape_ = stored["input_shape"].tolist()
        self.logarithmic_ = bool(stored["logarithmic"])
        self.mean_ = stored["mean"]
        self.gain_ = stored["gain"]
        self.weights_ = {
            name.removeprefix(_WEIGHT): stored[name] for name in stored if name.startswith(_WEIGHT)
        }
        two_examples = (2, 1) if self._is_sequence else (2,)
        self.predict_proba(np.ones((*two_examples, *self.input_shape_), np.float32))
        return self
