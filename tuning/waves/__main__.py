"""``python -m tuning.waves DATA [--fit [--hold-out]]``: score the wave locator, or fit it afresh.

With ``--hold-out``, a quarter of the records is left out of the fit and scored, and nothing is written.
"""

import argparse
import json
from pathlib import Path
from unittest.mock import patch

import numpy as np

from ecgx.waves import locator

from . import cases
from .figures import fixed_offsets, print_scores, product, scores


def write(weights: locator.Weights) -> None:
    rounded = {name: np.round(values.astype(float), 4).tolist() for name, values in weights._asdict().items()}
    text = json.dumps(rounded, separators=(",", ":")).replace("]],", "]],\n")
    Path(locator.__file__).with_name("weights.json").write_text(text + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--hold-out", action="store_true")
    args = parser.parse_args()
    scored = {"ludb": list(cases.ludb(args.data)), "qtdb": list(cases.qtdb(args.data))}
    weights = locator.fitted_weights()
    if args.fit:
        from .fit import fit, training_set

        used = {**scored, "mitdb": list(cases.mitdb(args.data))}
        for name in scored if args.hold_out else ():
            held = sorted({case.record for case in scored[name]})[::4]
            used[name] = [case for case in scored[name] if case.record not in held]
            scored[name] = [case for case in scored[name] if case.record in held]
        weights = fit(training_set(used, args.data))
        if not args.hold_out:
            write(weights)
    with patch.object(locator, "fitted_weights", lambda: weights):
        for name, own in scored.items():
            print_scores(name, scores(own, product, complete=name == "ludb"))
            print_scores(f"{name}, fixed offsets", scores(own, fixed_offsets(own), complete=name == "ludb"))


if __name__ == "__main__":
    main()
