// Drives `nsocore serve --bind ENDPOINT`:  npm install && node zeromq.js ENDPOINT
import { decode, encode } from "@msgpack/msgpack";
import { Request } from "zeromq";

import { minimize } from "./minimize.js";

// A relaxed, correlated socket may send again after a timeout, and drops the late reply.
const socket = new Request({ relaxed: true, correlate: true, receiveTimeout: 20_000, linger: 0 });
socket.connect(process.argv[2]);

async function send(request, retries = 3) {
  await socket.send(encode(request));
  try {
    return decode((await socket.receive())[0]);
  } catch (error) {
    if (error.code !== "EAGAIN" || retries === 0) throw error;
    return send(request, retries - 1);
  }
}

console.log(JSON.stringify(await minimize(send)));
socket.close();
