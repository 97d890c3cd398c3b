"""Splits one lead of any length into its processes, stretch by overlapping stretch.

The solver itself takes any length. Stretches are there because a fetus turns and electrodes
drift, so that the same window of a reference means another waveform a minute later.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.progress import Report
from fecg._base.typing import Floats
from fecg._core import gp as core
from fecg._methods.gp.references import Reference
from fecg._methods.gp.signals import Grid
from fecg._samples import Joiner, Samples, Span, Store, spans
from fecg._signal import Call
from fecg.gp import Kernel, Model, fit, predict

MOTHER, FETUS = 0, 1  # the order of the processes
STRETCH = 30.0  # s; about seventy fetal beats
OVERLAP = 4.0  # s over which one stretch fades into the next
STRETCHES_PER_FIT = 4  # hyperparameters change more slowly than waveforms
LEAST_OBSERVED = 2.0  # s of a stretch; less holds too few beats to tell the hearts apart
ROUGH_RANK = 192  # inducing points enough for a fit or a trial
SETTLED = 1e-3  # nats a point; in all, less than the chance error of the hyperparameters
BEAT_TOLERANCE = 0.02  # of the inducing points on a beat's circle; a tenth of it gains nothing
HALVINGS = 8  # 256 groups, each about 2 ms of a fetal beat
TRIAL_BLOCK = 0.5  # s; blocks left out in turn, each longer than the noise stays correlated
TRIAL_T = 5.0  # Student's t of the gain over a stretch's blocks; unrelated sounds reach 4
TRIAL_SPAN = 9  # blocks over which that gain must also be positive


class Task(NamedTuple):
    """A call with its checked options, which are those of the method's `extract`."""

    call: Call
    grid: Grid
    kernels: tuple[Kernel, Kernel]
    solving: dict[str, Any]  # those that `predict` takes
    max_points: int
    progress: Report


def stretches(grid: Grid) -> list[Span]:
    """Stretches of like length, none much over `STRETCH`, that overlap by `OVERLAP`."""
    duration = grid.samples / grid.fs
    count = max(1, math.ceil((duration - OVERLAP) / STRETCH))
    return spans(duration, duration / count, OVERLAP / 2)


class Processes:
    """One for each heart that has a reference. On `trial`, the last must prove that it is real."""

    def __init__(self, task: Task, hearts: dict[int, Reference], trial: bool) -> None:
        self.task, self.trial, self.threads = task, trial, task.call.threads
        bound = [own.bind(task.kernels[heart], task.grid) for heart, own in hearts.items()]
        self.model = Model([kernel for kernel, _ in bound], fs=task.grid.tap_fs)
        self.inputs = [points for _, points in bound]
        self.informative = np.all([own.usable for own in hearts.values()], axis=0)
        self.by_beats = all(own.window == 0 for own in hearts.values())
        self.faint = FETUS in hearts and not task.call.published  # it may lie under the noise
        self.solving: Any = task.solving | ({"tolerance": BEAT_TOLERANCE} if self.by_beats else {})
        self._roughly = partial(predict, solver="inducing", rank=ROUGH_RANK, threads=self.threads)
        # Where, in any lead so far, the process on trial predicted unseen samples.
        self.confirmed = np.zeros(task.grid.samples, dtype=bool)

    def separate(self, target: Floats, progress: Report) -> tuple[Floats, float]:
        """Fits, solves and blends the stretches of a lead that is NaN where not to be trusted.

        Returns:
            The means and any deviations, as (1 or 2, processes, samples) with NaN where too little
            was observed; and the most jitter that a covariance needed.
        """
        observed, fs, jitter = ~np.isnan(target), self.task.grid.fs, 0.0
        parts = [(stretch, stretch.samples(fs)) for stretch in stretches(self.task.grid)]
        parts = [part for part in parts if observed[part[1]].sum() >= LEAST_OBSERVED * fs]
        found = np.full((1 + self.solving["std"], len(self.inputs), len(target)), np.nan)
        joiner = Joiner(Store(found.shape, float, found), fs, OVERLAP / 2, _ramp)

        def fitting(share: float) -> None:  # a fit counts as half of the stretch in hand
            progress((done + share / 2) / len(parts))

        for done, (stretch, span) in enumerate(parts):
            if done % STRETCHES_PER_FIT == 0:
                group = (later for _, later in parts[done : done + STRETCHES_PER_FIT])
                best = max(group, key=lambda at: int((observed[at] & self.informative[at]).sum()))
                model = self._fit([points[best] for points in self.inputs], target[best], fitting)
            own = [points[span] for points in self.inputs]
            solved = predict(model, own, target[span], centred=True, **self.solving)
            values = [solved.mean] if solved.std is None else [solved.mean, solved.std]
            joiner.add(stretch, Samples.of(np.array(values)))
            jitter = max(jitter, solved.jitter)
            if self.trial:
                self.confirmed[span] |= self._trial(model, own, target[span])
            progress((done + 1) / len(parts))
        joiner.close()
        return found, jitter

    def _fit(self, inputs: list[Floats], target: Floats, progress: Report) -> Model:
        start, kernels = self.model, list[Kernel]()
        if self.by_beats:
            # Like places in a beat lie so close together that their averages lose nothing. So each
            # process is fitted to those of what the ones before it leave, and the rest is noise.
            for kernel, points in zip(start.kernels, inputs, strict=True):
                own, centres, means = self._fit_averages(kernel, points, target)
                kernels += own.kernels
                target = target - self._roughly(own, centres, means, at=points).mean[0]
            return Model(kernels, noise=float(np.nanvar(target)), fs=start.fs)
        subset: Any = {"max_points": self.task.max_points, "progress": progress}
        joint = fit(start, inputs, target, **subset, threads=self.threads).model
        if not self.faint:
            return joint
        # The last process is fitted afresh, to all that the others leave of the target.
        rest = target - self._roughly(joint, inputs, target).mean[:-1].sum(axis=0)
        last = self._fit_averages(start.kernels[-1], inputs[-1], rest)[0]
        return Model([*joint.kernels[:-1], *last.kernels], noise=joint.noise, fs=start.fs)

    def _fit_averages(
        self, kernel: Kernel, points: Floats, target: Floats
    ) -> tuple[Model, Floats, Floats]:
        """One process fitted to the averages of like inputs and of their samples, and those.

        A fetus far under the noise shows only in sums over every beat, so a subset fits it away.
        The averages hold those sums in a few hundred points.
        """
        seen = ~np.isnan(target)
        points, values, start = points[seen], target[seen], Model(kernel, fs=self.model.fs)
        halvings = min(HALVINGS, int(math.log2(len(points))))
        groups = core.alike(points.reshape(len(points), -1), halvings)
        centres, means = points[groups].mean(axis=1), values[groups].mean(axis=1) - values.mean()
        fitted = fit(start, centres, means, tolerance=SETTLED, threads=self.threads)
        return fitted.model, centres, means

    def _trial(self, model: Model, inputs: list[Floats], target: Floats) -> NDArray[np.bool_]:
        """Where the last process lowers the error on blocks that it was not conditioned on.

        A process fitted to an unrelated reference follows the noise that it saw, and only that.
        """
        block = (np.arange(len(target)) / (TRIAL_BLOCK * self.task.grid.fs)).astype(int)
        gain = np.zeros(block[-1] + 1)
        for parity in (0, 1):
            hidden = (block % 2 == parity) & ~np.isnan(target)
            shown = np.where(hidden, np.nan, target)
            if np.isnan(shown).all() or not hidden.any():
                return np.zeros(len(target), dtype=bool)
            for kept, sign in ((len(inputs) - 1, 1), (len(inputs), -1)):
                error = target[hidden]
                if kept:
                    part = Model(model.kernels[:kept], noise=model.noise, fs=model.fs)
                    at = [points[hidden] for points in inputs[:kept]]
                    error -= self._roughly(part, inputs[:kept], shown, at=at).mean.sum(axis=0)
                gain += sign * np.bincount(block[hidden], error**2, len(gain))
        real = gain.mean() * math.sqrt(len(gain)) > TRIAL_T * gain.std(ddof=1)
        return np.asarray(real & (np.convolve(gain, np.ones(TRIAL_SPAN), "same") > 0)[block])


def _ramp(count: int) -> Floats:
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
