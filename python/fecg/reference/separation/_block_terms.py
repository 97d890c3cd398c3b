"""Reference of DoCoBT."""

import numpy as np

from fecg._base.typing import Floats, Indices
from fecg.reference.separation._components import successors

Heart = tuple[int, Indices, float]  # its block's rank, its beats and the weight of its penalty


def docobt(
    tensor: Floats,
    a: Floats,
    b: Floats,
    c: Floats,
    fetal_rank: int,
    maternal_rank: int,
    fetal_marks: Indices,
    maternal_marks: Indices,
    fetal_weight: float,
    maternal_weight: float,
    step: float,
    max_iterations: int,
    tolerance: float,
) -> Floats:
    fetus = fetal_rank, fetal_marks, fetal_weight
    model = _Model(tensor, a, b, c, fetus, (maternal_rank, maternal_marks, maternal_weight))
    model.solve_free_rows()
    costs = [model.cost()]
    for _ in range(max_iterations):
        if model.held:
            model.step_penalised_rows(step)
            model.solve_free_rows()
        model.update_slices_and_leads()
        model.solve_free_rows()
        costs.append(model.cost())
        if abs(costs[-2] - costs[-1]) <= tolerance * costs[-1]:
            break
    model.store_free_rows()
    return np.array(costs)


class _Model:
    """X ≈ H B, with the slices stacked and H = C ⊙ A. The first `held` rows of B are penalised."""

    def __init__(self, tensor: Floats, a: Floats, b: Floats, c: Floats, *hearts: Heart) -> None:
        self.x, self.a, self.b, self.c = tensor.reshape(-1, tensor.shape[2]), a, b, c
        ranks, beats, weights = zip(*hearts, strict=True)
        self.blocks = slice(0, ranks[0]), slice(ranks[0], sum(ranks)), slice(sum(ranks), len(b))
        self.owner = np.repeat([0, 1, 2], [*ranks, len(b) - sum(ranks)])
        self.xx, self.held = self.x @ self.x.T, sum(ranks) if any(weights) else 0
        self.penalties: list[tuple[slice, float, Indices, Indices]] = []
        for r in range(2 if any(weights) else 0):
            later = successors(beats[r], self.x.shape[1])
            earlier = np.empty_like(later)
            earlier[later] = np.arange(len(later))
            self.penalties.append((self.blocks[r], weights[r], later, earlier))
        self.gradient = self.direction = np.empty(0)
        self.measure()

    def measure(self) -> None:
        held = self.b[: self.held]
        with_x = held @ self.x.T
        self.products = np.block([[self.xx, with_x.T], [with_x, held @ held.T]])
        self.terms = []  # each penalty, its rows' change to the next beat, and their product
        for r, weight, later, earlier in self.penalties:
            ahead = held[r].take(later, 1) - held[r]
            self.terms.append((r, weight, later, earlier, ahead, held[r] @ ahead.T))

    def h(self) -> Floats:
        return np.asarray((self.c[:, None, self.owner] * self.a).reshape(len(self.x), -1))

    def solve_free_rows(self) -> None:
        """The other rows are a linear map of [X; held rows], so only their products are formed."""
        h, held = self.h(), self.held
        inverse = np.linalg.pinv(h[:, held:], 1e-6)
        absorbed = inverse @ h[:, :held]
        self.to_b = np.block([[np.zeros((held, len(h))), np.eye(held)], [inverse, -absorbed]])
        self.reduced = h[:, :held] - h[:, held:] @ absorbed
        with_b = self.products @ self.to_b.T
        self.xb, self.bb = with_b[: len(h)], self.to_b @ with_b

    def store_free_rows(self) -> None:
        from_x, from_held = np.hsplit(self.to_b[self.held :], [len(self.x)])
        self.b[self.held :] = from_x @ self.x + from_held @ self.b[: self.held]

    def cost(self) -> float:
        h = self.h()
        fit = np.trace(self.xx) - 2 * np.vdot(h, self.xb) + np.vdot(h.T @ h, self.bb)
        return float(max(fit, 0) + sum(weight * np.vdot(m, m) for _, weight, *_, m in self.terms))

    def step_penalised_rows(self, step: float) -> None:
        held, curvature = self.b[: self.held], self.reduced.T @ self.reduced
        gradient = 2 * curvature @ held - 2 * self.reduced.T @ self.x
        for r, weight, _, earlier, ahead, m in self.terms:
            behind = held[r].take(earlier, 1) - held[r]
            gradient[r] += 2 * weight * m @ ahead + 2 * weight * m.T @ behind
        if step:
            held -= step * gradient
        else:
            self._conjugate(gradient)
            held += self._line_minimum(curvature) * self.direction
        self.measure()

    def _conjugate(self, gradient: Floats) -> None:
        """Polak-Ribière, restarted whenever it would climb."""
        direction, last = -gradient, self.gradient
        if last.size and (size := np.vdot(last, last)):
            square = np.vdot(gradient, gradient)
            memory = (square - np.vdot(gradient, last)) / size
            if memory > 0 and memory * np.vdot(gradient, self.direction) < square:
                direction += memory * self.direction
        self.gradient, self.direction = gradient, direction

    def _line_minimum(self, curvature: Floats) -> float:
        """Along a line the cost is a quartic."""
        d = self.direction
        quartic = np.array([0, 0, np.vdot(curvature, d @ d.T), np.vdot(self.gradient, d), 0])
        for r, weight, later, _, ahead, m in self.terms:
            moved = d[r].take(later, 1) - d[r]
            linear, quadratic = d[r] @ ahead.T + self.b[r] @ moved.T, d[r] @ moved.T
            quartic[0] += weight * np.vdot(quadratic, quadratic)
            quartic[1] += weight * 2 * np.vdot(linear, quadratic)
            quartic[2] += weight * (np.vdot(linear, linear) + 2 * np.vdot(m, quadratic))
        steps = np.append(np.roots(np.polyder(quartic)).real, 0)
        return float(steps[np.polyval(quartic, steps).argmin()])

    def update_slices_and_leads(self) -> None:
        for r, block in enumerate(self.blocks if len(self.c) > 1 else ()):
            target = np.tensordot(self._unexplained(r), self.a[:, block], 2)
            self.c[:, r] = _orthonormal(target[:, None], self.c[:, [r]])[:, 0]
        if not self.held:
            c = self.c[:, self.owner]
            target = (self.xb.reshape(len(c), len(self.a), -1) * c[:, None]).sum(0)
            joint = target @ np.linalg.pinv(c.T @ c * self.bb, 1e-12, hermitian=True)
        for r, block in enumerate(self.blocks):
            own = (
                np.tensordot(self.c[:, r], self._unexplained(r), 1)
                if self.held
                else joint[:, block]
            )
            self.a[:, block] = _orthonormal(own, self.a[:, block])

    def _unexplained(self, r: int) -> Floats:
        """(slices, leads, rank): (X − the other blocks) Bᵣᵀ."""
        block, others = self.blocks[r], self.owner != r
        left = self.xb[:, block] - self.h()[:, others] @ self.bb[others, block]
        return np.asarray(left.reshape(len(self.c), len(self.a), left.shape[1]))


def _orthonormal(target: Floats, old: Floats) -> Floats:
    if not target.any():
        return old
    u, _, v = np.linalg.svd(target + 1e-7 * np.linalg.norm(target) * old, full_matrices=False)
    return np.asarray(u @ v)
