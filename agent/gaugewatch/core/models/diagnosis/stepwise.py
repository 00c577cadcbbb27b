"""Forward selection among columns that are centred and scaled to length 1."""

from math import sqrt

from gaugewatch.core.numeric.linalg import ROUNDING, centred, dot
from gaugewatch.core.numeric.ring import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MIN_ROWS = 50
_MAX_ROWS = 1000  # that the choice looks at


def complete(columns: "dict[str, Sequence[float]]") -> "tuple[list[str], list[int]]":
    """As many channels as leave enough rows without a hole, and those rows."""
    holes = {name: [i for i, v in enumerate(column) if v != v] for name, column in columns.items()}
    names: list[str] = []
    rows = list(range(max([0] + [len(column) for column in columns.values()])))
    enough = max(MIN_ROWS * 3 // 5, len(rows) // 4)
    for name in sorted(holes, key=lambda name: (len(holes[name]), name)):
        missing = set(holes[name])
        left = [row for row in rows if row not in missing]
        if len(left) >= enough:
            names, rows = names + [name], left
    return sorted(names), rows[:: 1 + (len(rows) - 1) // _MAX_ROWS] if rows else []


def unit(values: "Sequence[float]") -> "tuple[float, float, list[float]]":
    """The mean, the length of the deviations, and the deviations scaled to length 1."""
    mean, deviations = centred(values)
    length = sqrt(dot(deviations, deviations))
    return mean, length, vector([deviation / (length or 1.0) for deviation in deviations])


def extend(gram: "list[list[float]]", columns: "list[list[float]]") -> None:
    """Grow the matrix of products to cover all the columns."""
    for column in columns[len(gram) :]:
        products = [dot(column, other) for other in columns[: len(gram) + 1]]
        for row, product in zip(gram, products):
            row.append(product)
        gram.append(products)


def stepwise(gram: "list[list[float]]", target: int, gain: float, most: int) -> "list[int]":
    """The columns in the order of their choice. Each explains the share `gain` of what the earlier ones have left."""
    size = len(gram)
    lengths, shared, rest = [gram[i][i] for i in range(size)], gram[target][:], gram[target][target]
    chosen: list[int] = []
    basis: list[list[float]] = []  # each column's share in each orthogonalised choice
    while len(chosen) < most and rest > 100 * ROUNDING:
        free = [i for i in range(size) if i != target and lengths[i] > max(1e-6, 100 * ROUNDING)]
        if not free:
            break
        best = max(free, key=lambda i: shared[i] ** 2 / lengths[i])
        explained, length = shared[best] ** 2 / lengths[best], sqrt(lengths[best])
        if explained < gain * rest:
            break
        shares = [(gram[best][i] - sum([row[best] * row[i] for row in basis])) / length for i in range(size)]
        lengths = [old - share * share for old, share in zip(lengths, shares)]
        shared = [old - share * shares[target] for old, share in zip(shared, shares)]
        rest, lengths[best] = rest - explained, 0.0
        chosen.append(best)
        basis.append(shares)
    return chosen
