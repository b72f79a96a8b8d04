"""The linear characteristic model (Definition 3.2) and its factor graph."""

from collections.abc import Sequence

from lcm_kernel.arrays import MatrixLike, as_matrix
from lcm_kernel.characteristic.factor import Factor, Term
from lcm_kernel.characteristic.laws import Law, scalar_laws
from lcm_kernel.stable.law import Stable


class CharacteristicModel:
    """Y = AX + Z, for independent X and Z of any laws. A is dense or `scipy.sparse`.

    Attributes:
        variables: "x0", "x1", ..., then "y0", "y1", ...
        factors: One for each source. "X3" joins "x3" to every "y" it feeds; "Z2" touches "y2".
        joint: The product of the factors: the cf of (X, Y).

    >>> model = CharacteristicModel([[1, 1]], [Stable(1), Stable(1)])
    >>> round(float(model.joint.marginal("y0").density(0)), 6)  # Cauchy: 1 / (2 pi)
    0.159155
    """

    def __init__(
        self, A: MatrixLike, x: Sequence[Law] | Stable, noise: Sequence[Law] | Stable | None = None
    ) -> None:
        columns = as_matrix(A).tocsc()
        m, n = columns.shape
        sources = []
        for j, law in enumerate(_one_each(x, "x", n, "column")):
            entries = slice(columns.indptr[j], columns.indptr[j + 1])
            feeds = zip(columns.indices[entries], columns.data[entries], strict=True)
            sources.append(
                Term(f"X{j}", law, {f"x{j}": 1.0} | {f"y{i}": float(a) for i, a in feeds})
            )
        if noise is not None:
            for i, law in enumerate(_one_each(noise, "noise", m, "row")):
                sources.append(Term(f"Z{i}", law, {f"y{i}": 1.0}))

        self.variables = (*(f"x{j}" for j in range(n)), *(f"y{i}" for i in range(m)))
        self.factors = {term.source: Factor(tuple(term.weights), (term,)) for term in sources}
        self.joint = Factor(self.variables, tuple(sources))

    def neighbours(self) -> dict[str, list[str]]:
        """The factors that touch each variable."""
        touching: dict[str, list[str]] = {name: [] for name in self.variables}
        for source, factor in self.factors.items():
            for name in factor.variables:
                touching[name].append(source)
        return touching


def _one_each(given: Sequence[Law] | Stable, name: str, count: int, line: str) -> list[Law]:
    laws = scalar_laws(given, name)
    if len(laws) != count:
        raise ValueError(f"{name} needs {count} laws, one for each {line} of A, got {len(laws)}")
    return laws
