"""The peers' settings, tuned against the truth and kept in `tuned.json`."""

import json
import math
from functools import cache
from pathlib import Path

STORE = Path(__file__).with_name("tuned.json")
WORTHWHILE = 0.998


def decades(lowest, highest):
    """1, 2 and 5 times the powers of ten, from one exponent to another."""
    return [float(f"{digit}e{power}") for power in range(lowest, highest) for digit in (1, 2, 5)]


def tuned_settings(contest, runner, choices, error_with, retune):
    """The stored settings. They are searched for if there are none, or to `retune`."""
    if not choices:
        return {}
    known = _stored().get(contest, {}).get(runner, {})
    if retune or known.keys() != choices.keys():
        known, stored = _search(choices, error_with, known), _stored()
        stored.setdefault(contest, {})[runner] = known
        STORE.write_text(json.dumps(stored, indent=2, sort_keys=True) + "\n", encoding="utf-8")
    return known


def _stored():
    return json.loads(STORE.read_text(encoding="utf-8")) if STORE.exists() else {}


def _search(choices, error_with, start):
    """Change one setting at a time while that helps: a number to a neighbour, a word to any."""

    @cache
    def error(values):
        trial = dict(zip(choices, values, strict=True))
        found = error_with(**trial)
        print(f"  {trial}: {found:.4g}", flush=True)
        return found if math.isfinite(found) else math.inf

    best = tuple(
        start[name] if start.get(name) in values else values[len(values) // 2]
        for name, values in choices.items()
    )
    earlier = None
    while best != earlier:
        earlier = best
        for place, values in enumerate(choices.values()):
            at = values.index(best[place])
            near = values if isinstance(values[at], str) else values[max(at - 1, 0) : at + 2]
            trials = [(*best[:place], value, *best[place + 1 :]) for value in near]
            trial = min(trials, key=error)
            if error(trial) < WORTHWHILE * error(best):
                best = trial
    return dict(zip(choices, best, strict=True))
