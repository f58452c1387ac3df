"""Seeded damage to a file's bytes, for fuzzing readers."""

import random


def mutations(original, pieces, count):
    """Yield `count` copies of `original`, each with a few cuts, repeats, or `pieces` put in."""
    for seed in range(count):
        generator = random.Random(seed)
        data = bytearray(original)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(data) + 1)
            span = slice(at, at + generator.choice([0, 1, 1, 3, 8, 40]))
            piece = generator.choice(pieces).encode()
            data[span] = generator.choice(
                [b"", piece, piece, piece, data[span] * 2, generator.randbytes(1)]
            )
        yield bytes(data)
