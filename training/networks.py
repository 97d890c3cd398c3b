"""The judge's two networks, as cpp/src/detector/sources/network.hpp applies them."""

import textwrap
from dataclasses import dataclass, replace

import numpy as np

from fecg.simulation._waves import Floats

DECIMALS = 3  # the core holds its weights in thousandths
GREATEST_WEIGHT = 32  # and in 16 bits
HEADER = """\
// Written by `python -m training`, which docs/judge.md describes. Do not edit it.
#pragma once

#include "detector/sources/network.hpp"

// clang-format off
namespace fecg::sources {{

inline constexpr char kFittedKinds[] = "{kinds}";

{rhythms}

{beats}

}}  // namespace fecg::sources
"""


@dataclass(frozen=True)
class Network:
    knots: Floats  # a row for each end of a piece, and a column for each feature
    first: Floats  # the last row holds the biases
    second: Floats  # here too

    def __call__(self, features: Floats) -> Floats:
        hidden = in_pieces(features, self.knots) @ self.first[:-1] + self.first[-1]
        return np.maximum(hidden, 0) @ self.second[:-1] + self.second[-1]

    @staticmethod
    def mean(members: list["Network"]) -> "Network":
        """One wide network whose outputs are the mean of theirs. They must share their knots."""
        biases = np.sum([member.second[-1] for member in members], axis=0)
        second = np.vstack([*(member.second[:-1] for member in members), biases]) / len(members)
        first = np.hstack([member.first for member in members])
        return replace(members[0], first=first, second=second.round(DECIMALS))

    def in_cpp(self, name: str) -> str:
        def braced(values: Floats) -> str:
            if values.ndim > 1:
                return "{" + ", ".join(map(braced, values)) + "}"
            suffix = "f" if values.dtype.kind == "f" else ""
            return "{" + ",".join(f"{value}{suffix}" for value in values.tolist()) + "}"

        layers = (np.rint(10**DECIMALS * layer).astype(int) for layer in (self.first, self.second))
        sizes = f"{self.knots.shape[1]}, {self.first.shape[1]}, {self.second.shape[1]}"
        body = ", ".join(map(braced, (self.knots, *layers)))
        lines = textwrap.fill(body.replace(",", ", "), 121).replace(", ", ",")
        return f"inline constexpr Network<{sizes}> {name}{{\n{lines}}};"


@dataclass(frozen=True)
class Judge:
    rhythms: Network
    beats: Network

    def in_cpp(self, kinds: list[str]) -> str:
        return HEADER.format(
            kinds=",".join(kinds),
            rhythms=self.rhythms.in_cpp("kRhythmNetwork"),
            beats=self.beats.in_cpp("kBeatNetwork"),
        )


def in_pieces(features: Floats, knots: Floats) -> Floats:
    """How far each feature has come from each of its knots to the next, from 0 to 1."""
    knots = knots.astype(features.dtype)
    shares = (features[..., None, :] - knots[:-1]) / np.diff(knots, axis=0)
    return np.fmin(np.fmax(shares, 0), 1).reshape(*features.shape[:-1], -1)
