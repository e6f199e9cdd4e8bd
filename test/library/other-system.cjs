// Preloaded, makes Node look as it does on the system that OTHER_SYSTEM names, as far as Linux can imitate that.
const fs = require("node:fs");
const os = require("node:os");

const platform = process.env.OTHER_SYSTEM;
const failure = (code) => Object.assign(new Error(`${code}: not on this system`), { code });

function refuse(name, codeFor) {
  const real = fs[name];
  fs[name] = (first, ...rest) => {
    const code = codeFor(first);
    if (code) throw failure(code);
    return real(first, ...rest);
  };
}

Object.defineProperty(process, "platform", { value: platform });
os.platform = () => platform;
const folder = os.tmpdir();
os.tmpdir = () => folder;
for (const name of ["openSync", "readFileSync", "readdirSync", "statSync", "realpathSync"])
  refuse(
    name,
    (path) => /^\/(proc|sys|dev)\//.test(String(path)) && path !== "/dev/null" && !path.startsWith(folder) && "ENOENT",
  );

if (platform === "win32") {
  for (const name of ["getuid", "geteuid", "getgid", "getegid"]) delete process[name];
  refuse("fsyncSync", (descriptor) => fs.fstatSync(descriptor).isDirectory() && "EPERM");
}
