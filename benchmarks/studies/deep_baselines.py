"""Our readings of DeepLoc and PRNet, from the few lines in which the paper describes them."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

BATCH_ROWS = 64


def _train(model: nn.Module, loss: Callable, features: np.ndarray, target: Tensor, noise: float) -> None:
    """Adam on batches with added noise, `noise` times the features' deviation; longer with more labels."""
    inputs, steps = _tensor(features), int(np.clip(len(target), 300, 2500))
    optimizer = torch.optim.AdamW(model.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.005, steps)
    for batch in torch.randint(len(target), (steps, min(BATCH_ROWS, 2 * len(target)))):
        optimizer.zero_grad()
        loss(model(inputs[batch] + noise * torch.randn_like(inputs[batch])), target[batch]).backward()
        optimizer.step()
        schedule.step()


def _tensor(features: np.ndarray) -> Tensor:
    """From rows of about unit length to entries of about unit deviation."""
    return torch.from_numpy(features).float() * features.shape[-1] ** 0.5


class DeepLoc:
    """Three dense layers name a square of the map; the place is the mean of the squares, by probability."""

    def __init__(self, grid: float, noise: float) -> None:
        self.grid, self.noise = grid, noise

    def fit(self, features: np.ndarray, target: np.ndarray) -> "DeepLoc":
        torch.manual_seed(0)
        squares, square = np.unique(np.round(target / self.grid), axis=0, return_inverse=True)
        self.centres = squares * self.grid
        hidden = nn.Linear(features.shape[1], 128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU()
        self.model = nn.Sequential(*hidden, nn.Linear(128, len(squares)))
        _train(self.model, nn.functional.cross_entropy, features, torch.from_numpy(square), self.noise)
        return self

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.model(_tensor(features)).softmax(dim=1).detach().numpy() @ self.centres


class PrNet(nn.Module):
    """A convolution, an LSTM and attention over (N, steps, columns) stretches of a call -> (N, 2) places."""

    def __init__(self, noise: float, width: int = 48) -> None:
        torch.manual_seed(0)
        super().__init__()
        self.noise = noise
        self.convolution = nn.LazyConv1d(width, kernel_size=3)
        self.memory = nn.LSTM(width, width, batch_first=True)
        self.attention, self.head = nn.Linear(width, 1), nn.Linear(width, 2)

    def forward(self, stretch: Tensor) -> Tensor:
        states, _ = self.memory(self.convolution(stretch.mT).relu().mT)
        return self.head((self.attention(states).softmax(dim=1) * states).sum(dim=1))

    def fit(self, features: np.ndarray, target: np.ndarray) -> "PrNet":
        self.predict(features[:1])  # gives the convolution its shape
        _train(self, nn.functional.l1_loss, features, torch.from_numpy(target).float(), self.noise)
        return self

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self(_tensor(features)).detach().numpy()
