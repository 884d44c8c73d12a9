"""Speed of the low-rank model against the DNN on one thread, and its error off a table's grid.

    python benchmarks/element_models.py [--table FILE]

The DNN is timed in NumPy, as pixris runs it, and in torch at several chunk sizes; the ratios use the fastest.
With FILE, the low-rank model is that table's, and each inner ring of θ is left out and predicted in turn.
"""

import argparse
from collections.abc import Callable

import numpy as np
import torch

from pixris import load_element
from pixris.element.dnn import network
from pixris.element.dnn.model import DnnElement
from pixris.element.fitting import fit_table
from pixris.element.fitting.accuracy import nmse
from pixris.element.loading import read_source
from pixris.element.reports.compare import seconds_per_pair
from pixris.element.responses.table import ResponseTable


def in_torch(model: DnnElement, chunk: int) -> Callable[..., torch.Tensor]:
    parameters = torch.from_numpy(model.parameters)

    def response(*angles: np.ndarray) -> torch.Tensor:
        flat = [angle.ravel() for angle in np.broadcast_arrays(*angles)]
        psi = np.stack([network.encode(flat[side], flat[side + 1], model.inputs) for side in (0, 2)])
        with torch.inference_mode():
            parts = torch.from_numpy(psi).float().split(chunk, -1)
            return torch.cat([network.forward(torch, parameters, part) for part in parts], -1)

    return response


def speed(source: str) -> None:
    dnn, low_rank = load_element("reference-dnn"), load_element(source).factored()
    assert isinstance(dnn, DnnElement)
    print(f"ns a pair for all states; the low-rank model has rank {low_rank.rank}")
    print(f"{'Pairs':22}{'DNN, NumPy':>12}{'DNN, torch':>12}{'Low-rank':>12}{'Ratio':>8}")
    for rays in (16, 32, 128, 256):
        numpy_time = np.array(seconds_per_pair(dnn.response, rays))
        torch_time = np.min([seconds_per_pair(in_torch(dnn, chunk), rays) for chunk in (256, 1024)], axis=0)
        times = 1e9 * np.stack([numpy_time, torch_time, np.array(seconds_per_pair(low_rank.response, rays))])
        for label, row in zip((f"{rays} × {rays} rays", f"{rays * rays} scattered"), times.T, strict=True):
            print(f"{label:22}{row[0]:12.0f}{row[1]:12.0f}{row[2]:12.0f}{min(row[:2]) / row[2]:8.1f}")


def rings_left_out(table: ResponseTable) -> None:
    print("\nθ left out   NMSE in the worst state, with both directions on that ring: of sums, by sample")
    for ring in range(1, len(table.theta) - 1):
        kept = np.delete(np.arange(len(table.theta)), ring)
        model = fit_table(ResponseTable(table.response[:, kept][:, :, :, kept], table.theta[kept], table.phi))
        predicted = model.response(table.theta[ring], table.phi[:, None], table.theta[ring], table.phi)
        truth = table.response[:, ring, :, ring]
        sums, paper = nmse(predicted.reshape(len(truth), -1), truth.reshape(len(truth), -1))
        print(f"{np.degrees(table.theta[ring]):9.0f}°   {sums.max():.1e}   {paper.max():.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", metavar="FILE")
    args = parser.parse_args()
    torch.set_num_threads(1)
    speed(args.table or "reference")
    if args.table and isinstance(table := read_source(args.table), ResponseTable):
        rings_left_out(table)


if __name__ == "__main__":
    main()
