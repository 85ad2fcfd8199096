"""``python -m tuning.waves DATA [--fit | --hold-out]``: score the wave locator, or fit it afresh.

With ``--hold-out``, each quarter of the records is scored by a fit on the rest, and nothing is written.
"""

import argparse
import json
from pathlib import Path
from unittest.mock import patch

import numpy as np

from ecgx.metrics import PointScore
from ecgx.waves import locator

from . import cases
from .cases import Case
from .figures import REPORTED, fixed_offsets, print_scores, product, scores

FOLDS = 4


def write(weights: locator.Weights) -> None:
    rounded = {name: np.round(values.astype(float), 4).tolist() for name, values in weights._asdict().items()}
    text = json.dumps(rounded, separators=(",", ":")).replace("]],", "]],\n")
    Path(locator.__file__).with_name("weights.json").write_text(text + "\n")


def scored_with(weights: locator.Weights, name: str, own: list[Case]) -> dict[str, PointScore]:
    with patch.object(locator, "fitted_weights", lambda: weights):
        return scores(own, product, complete=name == "ludb")


def fitted_on(marked: dict[str, list[Case]], data: Path) -> locator.Weights:
    from .fit import fit, training_set

    return fit(training_set({**marked, "mitdb": list(cases.mitdb(data))}, data))


def cross_validate(marked: dict[str, list[Case]], data: Path) -> None:
    totals = {name: dict.fromkeys(REPORTED, PointScore()) for name in marked}
    for fold in range(FOLDS):
        held = {name: sorted({case.record for case in own})[fold::FOLDS] for name, own in marked.items()}
        used = {name: [case for case in own if case.record not in held[name]] for name, own in marked.items()}
        weights = fitted_on(used, data)
        for name, own in marked.items():
            scored = scored_with(weights, name, [case for case in own if case.record in held[name]])
            totals[name] = {point: total + scored[point] for point, total in totals[name].items()}
    for name, total in totals.items():
        print_scores(f"{name}, held out", total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--hold-out", action="store_true")
    args = parser.parse_args()
    marked = {"ludb": list(cases.ludb(args.data)), "qtdb": list(cases.qtdb(args.data))}
    if args.hold_out:
        cross_validate(marked, args.data)
        return
    weights = locator.fitted_weights()
    if args.fit:
        write(weights := fitted_on(marked, args.data))
    for name, own in marked.items():
        print_scores(name, scored_with(weights, name, own))
        print_scores(f"{name}, fixed offsets", scores(own, fixed_offsets(own), complete=name == "ludb"))


if __name__ == "__main__":
    main()
