"""HGNN-Loc as the paper prints it, written plainly on PyTorch's sparse matrices."""

from itertools import pairwise

import numpy as np
import torch
from scipy.spatial.distance import cdist


def hyperedges(features, call, time_s, k=10, gamma=0.5, tau_s=5.0):
    """Each report's k nearest in beam space; then, for each, its call's reports within tau."""
    in_beam_space, in_time = [], []
    for row, point in enumerate(features[:, None]):
        distance = gamma * cdist(point, features) + (1 - gamma) * cdist(point, features, "cosine")
        in_beam_space.append(np.argpartition(distance[0], k)[:k])
        in_time.append(np.flatnonzero((call == call[row]) & (np.abs(time_s - time_s[row]) <= tau_s)))
    return in_beam_space + in_time


class PlainHgnn(torch.nn.Module):
    def __init__(self, edges, widths):
        super().__init__()
        pairs = np.array([(vertex, edge) for edge, members in enumerate(edges) for vertex in members]).T
        self.incidence = torch.sparse_coo_tensor(
            pairs, torch.ones(pairs.shape[1]), check_invariants=True
        ).coalesce()
        self.transposed = self.incidence.T.coalesce()
        self.vertex_degree, self.edge_degree = (torch.from_numpy(np.bincount(ids))[:, None] for ids in pairs)
        self.kind_logits = torch.nn.Parameter(torch.zeros(2))
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*pair) for pair in pairwise(widths))

    def forward(self, features):
        weights = self.kind_logits.sigmoid().repeat_interleave(len(features))[:, None]
        for layer in self.layers:
            of_edges = weights * (self.transposed @ features) / self.edge_degree
            features = layer(self.incidence @ of_edges / self.vertex_degree)
            features = features if layer is self.layers[-1] else features.relu()
        return features


def locate(rsrp_dbm, call, time_s, label_m, hidden_widths=(200, 1000), epochs=200):
    """(N, 2) places from (N, columns) RSRP with NaN for unheard, and (N, 2) labels with NaN for none."""
    torch.manual_seed(0)
    features, is_label = np.nan_to_num(rsrp_dbm.astype(float), nan=-140), np.isfinite(label_m[:, 0])
    model = PlainHgnn(hyperedges(features, call, time_s), (features.shape[1], *hidden_widths, 2))
    inputs = torch.tensor(
        (features - features.mean(axis=0)) / (features - features.mean(axis=0)).std()
    ).float()
    centre_m, scale_m = label_m[is_label].mean(axis=0), label_m[is_label].std()
    target = torch.tensor((label_m[is_label] - centre_m) / scale_m).float()
    optimizer = torch.optim.Adam(model.parameters(), lr=0.003)
    for _ in range(epochs):
        optimizer.zero_grad()
        (model(inputs)[is_label] - target).square().sum(dim=1).mean().backward()
        optimizer.step()
    return model(inputs).detach().numpy() * scale_m + centre_m
