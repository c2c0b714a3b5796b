"""Train a PyTorch model of your own on simulated EMG, and lower it for a board.

python examples/own_torch_model.py own.myo
"""

import argparse

import torch
from myoedge import (
    Columns,
    FeatureSet,
    extract_features,
    lower_torch_model,
    predict,
    save_model,
    simulate_knee,
)
from torch import Tensor, nn


class Block(nn.Module):
    """A causal convolution with batch norm, added to its input."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        # Zero padding works too, but costs the board more.
        self.pad = nn.ReplicationPad1d((2 * dilation, 0))
        self.conv = nn.Conv1d(width, width, 3, dilation=dilation)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.norm(self.conv(self.pad(x))) + x)


class Decoder(nn.Module):
    """From batch by features by steps to batch by targets by steps."""

    def __init__(self, features: int, targets: int, width: int = 16) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.Conv1d(features, width, 1), nn.ReLU(), Block(width, 2), Block(width, 6)
        )
        self.head = nn.Linear(width, targets)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.body(x).transpose(1, 2)).transpose(1, 2)


def train(features: FeatureSet, epochs: int = 150) -> Decoder:
    torch.manual_seed(0)
    decoder = Decoder(features.inputs[0].shape[1], len(features.output_names))
    optimiser = torch.optim.AdamW(decoder.parameters(), lr=0.01)
    for _ in range(epochs):
        for inputs, truth in zip(features.inputs, features.truth, strict=True):
            known = truth.isfinite()
            optimiser.zero_grad()
            nn.functional.mse_loss(decoder(inputs)[known], truth[known]).backward()
            optimiser.step()
    return decoder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default="own.myo", help="the .myo file to write")
    path = parser.parse_args().output

    # Paths of your own recordings go in this list.
    features = extract_features([simulate_knee(30)], Columns(("emg*",), ("knee",)))
    model = lower_torch_model(train(features), features)
    save_model(model, path)

    unseen = simulate_knee(10, seed=1)
    decoded = predict(model, unseen)
    errors = decoded.outputs["knee"] - unseen.channels[-1].values[decoded.sample]
    print(f"Saved {path}: {model.program.macs:,} multiply-accumulates per decision")
    print(f"Integer against float: {model.notes['float_gap']:.1%} of the output's deviation")
    print(f"RMSE on unseen simulated EMG: {(errors**2).mean() ** 0.5:.1f} degrees")


if __name__ == "__main__":
    main()
