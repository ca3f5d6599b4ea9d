// Runs the solver as a subprocess:  npm install && node stdio.js
import { spawn } from "node:child_process";

import { decodeMultiStream, encode } from "@msgpack/msgpack";

import { minimize } from "./minimize.js";

const solver = spawn("nsocore", ["serve", "--stdio"], { stdio: ["pipe", "pipe", "inherit"] });
const replies = decodeMultiStream(solver.stdout);

async function send(request) {
  solver.stdin.write(encode(request));
  const { value, done } = await replies.next();
  if (done) throw new Error("the solver has ended");
  return value;
}

console.log(JSON.stringify(await minimize(send)));
solver.stdin.end(); // which ends the solver
