"""A threshold for any method on real data, from paths that are made of the baseline's own rows.

A path is blocks of consecutive rows in a random order, so it keeps the rows' tails, their
correlation and most of their memory. No method is tried on the rows that it learns from: one that
takes a reference gets half of the blocks as that, and runs on the other half.
"""

import math
from dataclasses import replace

import numpy as np

from corrcusum.core.arrays import Floats, Ints
from corrcusum.core.errors import InputError, counted
from corrcusum.core.notes import PROGRESS, doing, hushed, warn
from corrcusum.engine.registry.methods import wanted_by
from corrcusum.paper.baseline.held_out import calibrate
from corrcusum.paper.correlation.maximum import batches_per_block
from corrcusum.paper.correlation.scoring import Scores, score
from corrcusum.paper.correlation.unit import unit_columns
from corrcusum.paper.methods.base import Method, Reads
from corrcusum.paper.methods.given import REFERENCE

# `python -m benchmarks.resampling` measures these two.
BLOCK_ROWS = 20
TRUSTED_LENGTHS = 1  # of the baseline: a longer MFA is warned of

_BATCHES = 20_000  # on all the paths together, within these numbers of paths
_PATHS = 40, 200
_PATHS_AT_ONCE = 10
_FEWEST_BLOCKS = 8
_SEED = 0


def resampled_threshold(method: Method) -> float:
    """Return the lowest threshold that gives the MFA. `method` has been given a baseline."""
    resampler = _Resampler(method)
    mfa = method.settings.mfa
    _warn_if_too_long(method, resampler.rows)
    paths = int(np.clip(_BATCHES / mfa, *_PATHS))
    warn(f"finding the threshold from {paths} resamplings of the baseline", PROGRESS)
    with doing("finding the threshold"), hushed():
        groups = range(0, paths, _PATHS_AT_ONCE)
        peaks = np.hstack([resampler.peaks(_PATHS_AT_ONCE, math.ceil(mfa)) for _ in groups])
    threshold = _lowest_that_is_enough(peaks, mfa)
    if not math.isfinite(threshold):
        raise InputError(
            f"the {method.settings.method} method has no threshold with an MFA of {mfa:,g} batches "
            "on this baseline: its statistic is too often infinite"
        )
    return threshold


def _lowest_that_is_enough(peaks: Floats, mfa: float) -> float:
    """Take each path's highest statistic so far, in shape (batches, paths).

    The MFA at a threshold is the batches that the paths have run, up to their first alarms, over
    the number of those alarms. Paths that have no alarm count in the first, and not in the second.
    """
    candidates = np.sort(peaks, axis=None)
    quiet_batches = np.searchsorted(candidates, candidates, side="right")
    quiet_paths = np.searchsorted(np.sort(peaks[-1]), candidates, side="right")
    alarms = peaks.shape[1] - quiet_paths
    is_enough = quiet_batches + alarms >= mfa * alarms
    return float(candidates[is_enough.argmax()])


def _warn_if_too_long(method: Method, rows: Floats) -> None:
    settings = method.settings
    mfa_rows = settings.mfa * settings.batch_size
    if mfa_rows > TRUSTED_LENGTHS * len(rows):
        warn(
            f"a baseline of {counted(len(rows), 'row')} vouches for an MFA of up to "
            f"{TRUSTED_LENGTHS * len(rows):,} rows, and {mfa_rows:,.0f} are asked for, so "
            f"{settings.method} may raise more false alarms than that; give it a longer baseline"
        )


class _Resampler:
    """Runs a method on paths that are made of its baseline's `rows`."""

    def __init__(self, method: Method) -> None:
        given = method.given
        settings = method.settings
        self._method = method
        self._rng = np.random.default_rng(_SEED)
        if given.reference is not None:
            self.rows: Floats = given.reference[0]
            self._takes_reference = REFERENCE in wanted_by(settings)
            return
        assert given.held_out is not None
        self.rows = given.held_out.astype(float)  # which no fit has seen, so all of them serve
        self._takes_reference = False
        with hushed():
            self._calibration = calibrate(given.held_out, settings.batch_size, settings.order)

    def peaks(self, paths: int, batches: int) -> Floats:
        """Return the highest statistic so far, in shape (batches, paths)."""
        model = self._method
        n = model.settings.batch_size
        blocks = np.array([self._shuffled_blocks() for _ in range(paths)])
        given = replace(model.given, rng=self._rng.spawn(1)[0])
        if self._takes_reference:
            learned, blocks = np.array_split(blocks, 2, axis=1)
            given = replace(given, reference=self.rows[learned.reshape(paths, -1)])
        method = type(model)(model.settings, model.p, given)
        state = method.start((paths,))
        places = np.array([self._path(own, batches * n) for own in blocks])
        places = places.reshape(paths, batches, n).swapaxes(0, 1)
        step = max(batches_per_block(n, model.p) // paths, 1)
        highest = []
        for start in range(0, batches, step):
            some = self.rows[places[start : start + step]]
            evidence = method.evidence(self._scores(some.reshape(-1, n, model.p)))
            state, statistic = method.run(state, evidence.reshape(-1, paths, *evidence.shape[1:]))
            by_batch = statistic.reshape(len(some), -1, paths)
            highest.append(np.fmax.reduce(by_batch, axis=1, initial=-np.inf))
        return np.maximum.accumulate(np.vstack(highest))

    def _shuffled_blocks(self) -> Ints:
        """Cut the rows into blocks from a random start, and return their places in any order."""
        count = len(self.rows)
        size = max(min(BLOCK_ROWS, count // _FEWEST_BLOCKS), 1)
        places = np.roll(np.arange(count), self._rng.integers(count))[: count // size * size]
        return self._rng.permutation(places.reshape(-1, size))

    def _path(self, blocks: Ints, length: int) -> Ints:
        """Return the places of a path's rows, which go through the blocks again and again.

        The two halves of the blocks take turns, so that a row never comes again soon. Real rows
        never do, and a method that compares rows with each other would take it for a change.
        """
        halves = np.array_split(blocks, 2)
        rounds = range(math.ceil(length / blocks.size))
        places = [self._rng.permutation(half).ravel() for _ in rounds for half in halves]
        return np.concatenate(places)[:length]

    def _scores(self, batches: Floats) -> Scores:
        if self._method.reads == Reads.ROWS:
            return Scores(np.full(len(batches), np.nan), rows=batches)
        scores = score(*unit_columns(batches), self._method.settings.order, self._calibration)
        # On data a batch with too few columns is passed over. Here it is an ordinary one.
        return replace(scores, u=np.nan_to_num(scores.u, nan=1))
