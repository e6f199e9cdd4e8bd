// Loaded into a command with --require: kills it, as it is about to make one numbered change to a file.
const fs = module.require("node:fs");

let left = Number(process.env.KILL_AT);
for (const name of ["writeSync", "renameSync", "ftruncateSync"]) {
  const real = fs[name];
  fs[name] = (target, ...rest) => {
    if (target !== 1 && target !== 2 && left-- === 0) process.kill(process.pid, "SIGKILL");
    return real(target, ...rest);
  };
}
