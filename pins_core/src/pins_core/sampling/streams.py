"""Keyed random streams. A number depends on its key alone, never on who computes it or when."""

import hashlib
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array, Indices, Keys
from pins_core.sampling import variates


def stream_key(*labels: int | str) -> int:
    """The 64-bit key of the stream with these labels, the first of which is a seed or a key."""
    digest = hashlib.blake2b("/".join(map(str, labels)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def generator(*labels: int | str) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(stream_key(*labels)))


@dataclass(frozen=True)
class Noise:
    """A random stream for each walker. A draw is named by `counter`: use each value once."""

    keys: Keys

    @classmethod
    def of(cls, key: int, n_walkers: int) -> "Noise":
        return cls(variates.child_keys(np.full(n_walkers, key, np.uint64), np.arange(n_walkers)))

    def __getitem__(self, walkers: object) -> "Noise":
        return Noise(self.keys[walkers])  # type: ignore[call-overload]

    def children(self, names: Indices) -> "Noise":
        """In place of each stream, a new one for each of `names`."""
        counters = np.tile(-3 - names, len(self.keys))  # draws use the counters from -2 up
        return Noise(variates.child_keys(self.keys.repeat(len(names)), counters))

    def bits(self, counter: int, width: int) -> Array:
        words = variates.random_words(self.keys, counter, (width + 1) // 2)
        return np.ascontiguousarray(words.view(np.uint32)[:, :width])

    def latent(self, counter: int, width: int, n_uniform: int) -> Array:
        """[walkers, width]: uniform on (-1/2, 1/2) in the first columns, normal in the rest."""
        return variates.to_variates(self.bits(counter, width), n_uniform, 1)  # type: ignore[no-any-return]

    def normal(self, counter: int, width: int) -> Array:
        return self.latent(counter, width, 0)

    def uniform(self, counter: int) -> Array:
        """One number in (0, 1) for each walker."""
        return self.latent(counter, 1, 1)[:, 0] + 0.5


class QuasiRandom:
    """Independent scramblings of the Sobol sequence, padded with pseudo-random columns."""

    def __init__(self, key: int, n_replicas: int) -> None:
        self.directions = variates.sobol_directions()
        self.replicas = Noise.of(key, n_replicas)
        width = self.directions.shape[1]
        self.scrambles = self.replicas.bits(-2, 3 * width).reshape(n_replicas, 3, width)

    def latent(
        self, replicas: Indices, positions: Indices, width: int, n_uniform: int, copies: int = 2
    ) -> Array:
        """As `Noise.latent`, with one or two rows for each pair of a replica and a position in it.

        A second copy mirrors the first, which cancels the cubic part of the anharmonicity.
        """
        if width > self.directions.shape[1]:
            keys = variates.child_keys(self.replicas.keys[replicas], positions)
            bits = Noise(keys).bits(0, width)
        else:
            bits = np.empty((len(replicas), width), np.uint32)  # type: ignore[assignment]
        variates.write_sobol(bits, self.directions, self.scrambles, replicas, positions)
        return variates.to_variates(bits, n_uniform, copies)  # type: ignore[no-any-return]
