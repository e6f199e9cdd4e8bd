// Has each large shared buffer refused, as a limit on address space may.
globalThis.SharedArrayBuffer = new Proxy(SharedArrayBuffer, {
  construct: (Real, [size]) => (size < 4096 ? new Real(size) : new ArrayBuffer(2 ** 50)),
});
