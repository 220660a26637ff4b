"""Zhou's CNN and Chen's GCN-GRU as scikit-learn classifiers. PyTorch is imported only when one is used."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

_ROWS_PER_PASS = 256
_LOG_FLOOR = 1e-3
_SEEDING = threading.Lock()


def _batches(X: Any, order: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for i in range(0, len(order), size):
        yield order[i : i + size], np.asarray(X[order[i : i + size]], np.float32)


class _Network(ClassifierMixin, BaseEstimator):
    """Reads X a batch at a time. What it learns is plain arrays, so a saved one holds no code."""

    epochs: int
    batch_size: int
    learning_rate: float
    l2: float
    random_state: int | None
    _rows_per_prediction = _ROWS_PER_PASS

    def _module(self) -> Any:
        raise NotImplementedError

    def _inputs(self, batch: np.ndarray) -> tuple[np.ndarray, ...]:
        raise NotImplementedError

    def _loss(self, outputs: Any, classes: Any) -> Any:
        raise NotImplementedError

    def _probabilities(self, outputs: Any) -> Any:
        raise NotImplementedError

    def _fit_scale(self, X: Any) -> None:
        """Spectra and energies are standardised in logarithms, column by column; samples channel by channel."""
        order, self.input_shape_ = np.arange(X.shape[0]), list(X.shape[-2:])
        self.logarithmic_ = not any((batch < 0).any() for _, batch in _batches(X, order, _ROWS_PER_PASS))
        moments = np.zeros((3, *self.input_shape_))
        for _, batch in _batches(X, order, _ROWS_PER_PASS):
            values = self._compressed(batch.reshape(len(batch), -1, *self.input_shape_)[:, -1]).astype(float)
            moments += [np.isfinite(values).sum(0), np.nansum(values, 0), np.nansum(values**2, 0)]
        count, total, squares = moments if self.logarithmic_ else moments.sum(2, keepdims=True)
        mean = total / np.maximum(count, 1)
        spread = np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0))
        self.mean_ = mean.astype(np.float32)
        # A channel that training never saw vary is silenced.
        self.gain_ = np.where(spread > 1e-6, 1 / np.maximum(spread, 1e-6), 0).astype(np.float32)

    def _compressed(self, values: np.ndarray) -> np.ndarray:
        if not self.logarithmic_:
            return values
        shifted = values + np.float32(_LOG_FLOOR)
        return np.log(
            shifted if shifted.min() >= _LOG_FLOOR else np.maximum(shifted, np.float32(_LOG_FLOOR)), out=shifted
        )

    def _scaled(self, batch: np.ndarray) -> np.ndarray:
        """An absent or flat channel takes the training mean."""
        scaled = self._compressed(batch) - self.mean_
        scaled *= self.gain_
        if np.isnan(scaled.min()):
            scaled[np.isnan(scaled)] = 0
        return scaled

    def _built(self) -> tuple[Any, Any]:
        import torch

        gpu = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else None
        with _SEEDING, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self.random_state or 0)
            return self._module().to(gpu or "cpu"), torch.device(gpu or "cpu")

    def _outputs(self, module: Any, device: Any, batch: np.ndarray) -> Any:
        import torch

        return module(*(torch.from_numpy(part).to(device) for part in self._inputs(batch)))

    def fit(self, X: Any, y: Any) -> Self:
        import torch

        self.classes_, classes = np.unique(np.asarray(y), return_inverse=True)
        self._fit_scale(X)
        module, device = self._built()
        optimiser = torch.optim.Adam(module.parameters(), self.learning_rate, weight_decay=self.l2, fused=True)
        rng = np.random.default_rng(self.random_state)
        self.loss_curve_: list[float] = []
        with torch.backends.cudnn.flags(enabled=True, deterministic=True):
            for _ in range(self.epochs):
                total = 0.0
                for rows, batch in _batches(X, rng.permutation(len(classes)), self.batch_size):
                    optimiser.zero_grad()
                    loss = self._loss(self._outputs(module, device, batch), torch.from_numpy(classes[rows]).to(device))
                    loss.backward()
                    optimiser.step()
                    total += loss.item() * len(rows)
                self.loss_curve_.append(total / len(classes))
        self.weights_ = {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        import torch

        module, device = self._built()
        module.load_state_dict({name: torch.tensor(array) for name, array in self.weights_.items()})
        with torch.inference_mode():
            batches = _batches(X, np.arange(X.shape[0]), self._rows_per_prediction)
            parts = [self._probabilities(self._outputs(module, device, batch)).cpu().numpy() for _, batch in batches]
        return np.concatenate(parts).astype(float)

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(1)]


class Cnn(_Network):
    """X is (example, channel, sample or frequency). Sigmoid outputs, trained on squared error."""

    _rows_per_prediction = 64  # more would push its maps out of the processor's cache

    def __init__(
        self, maps: int = 6, epochs: int = 20, batch_size: int = 32, learning_rate: float = 3e-4, l2: float = 0.0,
        random_state: int | None = None,
    ) -> None:  # fmt: skip
        self.maps, self.epochs, self.batch_size = maps, epochs, batch_size
        self.learning_rate, self.l2, self.random_state = learning_rate, l2, random_state

    def _module(self) -> Any:
        from seizdask.models.layers import convolutional

        return convolutional(self.input_shape_, self.maps, len(self.classes_))

    def _inputs(self, batch: np.ndarray) -> tuple[np.ndarray, ...]:
        return (self._scaled(batch)[:, None],)

    def _loss(self, outputs: Any, classes: Any) -> Any:
        from torch.nn import functional

        return functional.mse_loss(outputs.sigmoid(), functional.one_hot(classes, len(self.classes_)).float())

    def _probabilities(self, outputs: Any) -> Any:
        from torch.nn import functional

        return functional.logsigmoid(outputs).softmax(1)  # the sigmoids, scaled to sum to one


class GcnGru(_Network):
    """X is (example, window, channel, energy), oldest window first, NaN before a gap or a fold's edge."""

    def __init__(
        self, history: int = 12, hidden: int = 16, order: int = 2, epochs: int = 10, batch_size: int = 64,
        learning_rate: float = 0.01, l2: float = 1e-4, random_state: int | None = None,
    ) -> None:  # fmt: skip
        self.history = history
        self.hidden = hidden
        self.order = order
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate, self.l2, self.random_state = learning_rate, l2, random_state

    def _module(self) -> Any:
        from seizdask.models.layers import GraphRecurrent

        return GraphRecurrent(self.input_shape_, self.hidden, self.order, len(self.classes_))

    def _inputs(self, batch: np.ndarray) -> tuple[np.ndarray, ...]:
        batch = batch[:, -self.history :]
        absent = np.isnan(batch)
        return self._scaled(batch), np.where(absent, np.float32(0), batch), ~absent.all((2, 3))

    def _loss(self, outputs: Any, classes: Any) -> Any:
        from torch.nn import functional

        return functional.cross_entropy(outputs, classes)

    def _probabilities(self, outputs: Any) -> Any:
        return outputs.softmax(1)
