// The client's loop, whatever carries the messages. `send` maps a request to its reply.

function cost(x) {
  const residual = [1, -2, 0.5].map((target, i) => x[i] - target);
  return {
    f: residual.reduce((sum, r, i) => sum + Math.abs(r) + x[i] ** 2 / 2, 0),
    g: residual.map((r, i) => Math.sign(r) + x[i]),
  };
}

export async function minimize(send) {
  async function ask(op, fields) {
    const reply = await send({ v: 1, op, ...fields });
    if (reply.error) throw new Error(`${reply.error.code}: ${reply.error.message}`);
    return reply;
  }

  let query = await ask("open", { x0: [0, 0, 0], lower: -0.8, upper: 2 });
  const { run } = query;
  while (query.status === "running") {
    query = await ask("step", { run, id: query.id, ...cost(query.x) });
  }
  const { status, x, fun, nfev } = await ask("result", { run });
  await ask("close", { run });
  return { status, x, fun, nfev };
}
