import { hrtime } from "node:process";

/** From some fixed moment. The first use of `performance` would load a dozen of Node's modules. */
export function milliseconds(): number {
  const [seconds, nanoseconds] = hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}
