"""A client of a `Service` in this process."""

import msgpack
import numpy as np

from bridge.server.service import Service

from .known import SHOR


class Client:
    def __init__(self, service=None):
        self.service = service or Service()

    def raw(self, data):
        return msgpack.unpackb(self.service.handle(data))

    def __call__(self, op, **request):
        return self.raw(msgpack.packb({"v": 1, "op": op} | request))

    def open(self, **request):
        return self("open", **{"x0": SHOR.x0.tolist()} | request)

    def step(self, query, **changes):
        x = query["x"]
        f, g = SHOR.oracle(np.frombuffer(x) if type(x) is bytes else np.array(x))
        return self(
            "step", **{"run": query["run"], "id": query["id"], "f": f, "g": g.tolist()} | changes
        )

    def finish(self, query):
        while query["status"] == "running":
            query = self.step(query)
        return self("result", run=query["run"])
