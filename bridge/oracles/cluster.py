"""A sum of oracles on a Dask cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

from nsocore.arrays import Vector
from nsocore.errors import OracleError, import_extra
from nsocore.oracles.source import as_source
from nsocore.oracles.sums import SumOracle, Waiter

from ..jobs.crews import itself


def _evaluate(part: Any, x: Vector, box: Any) -> Any:
    return (as_source(part).within(*box) if box else part)(x.copy())


class DaskSum(SumOracle):
    """`nsocore.SumOracle` on the workers of a `distributed.Client`.

    Each part is sent once, and a call sends only x. The scheduler keeps the parts, so it
    gives those of a lost worker to another.
    """

    def __init__(
        self,
        client: Any,
        parts: Sequence[Callable[[Vector], Any]],
        weights: Any = 1.0,
        *,
        timeout: float = 86_400.0,
    ) -> None:
        super().__init__(parts, weights, timeout=timeout)
        self._distributed, self._client = import_extra("distributed", "dask"), client
        # A partial is opaque to Dask, which would search a plain argument for collections.
        self._placed = [client.submit(partial(itself, part), pure=False) for part in self.parts]

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        return self._evaluate([None] * len(self.parts), x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The parts are on the workers already, so the bounds travel with each x."""
        return partial(self._evaluate, [(lower, upper)] * len(self.parts))

    def _begin(self, index: int, part: Any, x: Vector) -> Waiter:
        """`part` is the box for it, or None."""
        if self._client.status != "running":
            raise OracleError(f"part {index} of the sum failed: the Dask client is closed")
        future = self._client.submit(_evaluate, self._placed[index], x, part, pure=False)

        def wait() -> Any:
            lost = (self._distributed.KilledWorker, self._distributed.CancelledError)
            try:
                return future.result(self._timeout)
            except Exception as error:
                if isinstance(error, lost) or self._client.status != "running":
                    raise OracleError(f"part {index} of the sum failed: {error!r}") from error
                raise

        return wait

    def close(self) -> None:
        """Let the cluster forget the parts."""
        if self._client.status == "running":
            self._client.cancel(self._placed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
