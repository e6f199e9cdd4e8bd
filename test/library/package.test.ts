import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { isInstalled, run } from "../support/commands.js";
import { fixtureBytes, ROOT, scratchFolder } from "../support/files.js";

const INSTALL_TIME = 600_000;
const MANIFEST = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
/** npm needs the machine's certificates, and must not take the settings of the npm that runs these tests. */
const NPM_ENVIRONMENT = {
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  npm_config_local_prefix: undefined,
  npm_config_prefix: undefined,
};

function succeed(program, words, cwd) {
  const result = run(program, words, { cwd, env: NPM_ENVIRONMENT, timeout: INSTALL_TIME });
  expect(result.status, result.output).toBe(0);
  return result.stdout;
}

/** npm builds whatever it packs, so it gets a copy: other tests are using dist/. */
function copyOfProject() {
  const folder = scratchFolder();
  const isSource = (name) => !["node_modules", "dist", ".git", "test"].includes(name);
  for (const name of readdirSync(ROOT).filter(isSource))
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  return folder;
}

function tarball() {
  const folder = copyOfProject();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  succeed("npm", ["pack"], folder);
  return join(folder, `e2mend-${MANIFEST.version}.tgz`);
}

function gitUrl() {
  const folder = copyOfProject();
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
  for (const words of [["init"], ["add", "."], [...author, "commit", "-m", "All"]]) succeed("git", words, folder);
  return `git+${pathToFileURL(folder)}`;
}

const PROGRAM = `
import { check, checkPartitions, makeFileSystem, runDebugScript, undo, type Device, type Finding, type ProblemName, type Report } from "e2mend";

const repair: Report = await check("fs.img", { mode: "yes", force: true, undoFile: "fs.undo" });
const first: Finding = repair.findings[0];
const { restoredBytes } = await undo("fs.undo", "fs.img");
const bytes = new Uint8Array(1 << 20);
const device: Device = {
  size: bytes.length,
  read: (target, position) => target.set(bytes.subarray(position, position + target.length)),
  write: (source, position) => bytes.set(source, position),
  sync() {},
};
await makeFileSystem(device, { type: "ext4" });
await runDebugScript(device, "mkdir folder", { write: true });
const [made] = await checkPartitions(device, { force: true });
console.log(JSON.stringify([repair.verdict, first.code, restoredBytes > 0, made.verdict, made.statistics?.directories]));

export function mistakes(): void {
  // @ts-expect-error There is no such mode.
  void check("fs.img", { mode: "repair" });
  // @ts-expect-error There is no such problem.
  const names: ProblemName[] = ["unattached", "unatached"];
  void check(new URL("file:///fs.img"), { mode: "ask", ask: async ({ name }) => (name === names[0] ? "no" : "yes") });
  void check(new ArrayBuffer(0), { policy: {} as Record<string, { noOk: boolean }> });
  void repair.findings.map(({ name }) => name).includes(String(names));
  // @ts-expect-error A path may be null.
  first.path.toString();
}
`;

describe("the package, installed from a tarball", () => {
  let project;
  const installed = (path) => join(project, "node_modules/e2mend", path);
  const command = (name, words) => run(join(project, "node_modules/.bin", name), words, { cwd: project });

  beforeAll(() => {
    project = scratchFolder();
    writeFileSync(join(project, "package.json"), '{ "private": true, "type": "module" }');
    writeFileSync(join(project, "fs.img"), fixtureBytes("damaged"));
    succeed("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", tarball()], project);
  }, INSTALL_TIME);

  test("has every command", () => {
    const names = readdirSync(join(ROOT, "src/cli")).flatMap((file) => /^(e2mend.*)\.ts$/.exec(file)?.[1] ?? []);
    for (const name of names) expect(command(name, ["--help"]), name).toMatchObject({ status: 0, stderr: "" });
    expect(command("e2mend", ["-V"]).output).toContain(MANIFEST.version);
    const { status, stdout } = command("e2mend", ["-fn", "--json", "fs.img"]);
    expect([status, JSON.parse(stdout).verdict]).toEqual([4, "damaged"]);
  });

  test("has the configs, the manuals, the schema and the licences of bundled code", () => {
    for (const folder of ["conf", "man", "schema"])
      expect(readdirSync(installed(folder))).toEqual(readdirSync(join(ROOT, folder)));
    const notices = readFileSync(installed("dist/THIRD-PARTY-NOTICES.txt"), "utf8");
    for (const text of ["yargs-parser ", "\nini ", "Permission", "Unicode, Inc."]) expect(notices).toContain(text);
    expect(existsSync(installed("src"))).toBe(false);
  });

  test("brings no other package, as all that it uses is bundled", () => {
    const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
    expect(Object.keys(packages)).toEqual(["", "node_modules/e2mend"]);
    expect(command("e2mend", ["-fnd", "fs.img"]).stderr).toContain('"name":"e2mend"');
  });

  test("has a library with types that need no others, and which prints nothing", () => {
    writeFileSync(join(project, "program.ts"), PROGRAM);
    const compilerOptions = {
      strict: true,
      module: "nodenext",
      target: "es2022",
      types: [],
      skipDefaultLibCheck: true,
    };
    writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["program.ts"] }));
    succeed(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc")], project);
    expect(run(process.execPath, ["program.js"], { cwd: project })).toMatchObject({
      status: 0,
      output: '["corrected","0x040002",true,"clean",3]\n',
    });
    expect(readFileSync(join(project, "fs.img")).equals(fixtureBytes("damaged"))).toBe(true);
  });

  test("has its types in a CommonJS program", () => {
    const program = 'import { check } from "e2mend"; check("fs.img").then(({ version }) => console.log(version + 1));';
    writeFileSync(join(project, "required.cts"), program);
    const options = ["--strict", "--module", "node16", "--target", "es2022", "--skipDefaultLibCheck"];
    succeed(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc"), ...options, "required.cts"], project);
    expect(succeed(process.execPath, ["required.cjs"], project)).toBe("2\n");
  });

  test("can be required, with its schema", () => {
    const script = '`${typeof require("e2mend").check} ${require("e2mend/schema/report.schema.json").title}`';
    expect(succeed(process.execPath, ["-p", script], project)).toBe("function e2mend report\n");
  });

  test.each([
    ["clean", 0],
    ["damaged", 1],
  ])("runs the vitest recipe of docs/ci.md on a %s image", (fixture, status) => {
    const [, recipe] = /## vitest\n\n```js\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/ci.md"), "utf8"));
    const vitest = join(project, "node_modules/vitest");
    if (!existsSync(vitest)) symlinkSync(join(ROOT, "node_modules/vitest"), vitest);
    mkdirSync(join(project, "build"), { recursive: true });
    writeFileSync(join(project, "build/rootfs.img"), fixtureBytes(fixture));
    writeFileSync(join(project, "image.test.js"), recipe);
    const result = run(process.execPath, [join(vitest, "vitest.mjs"), "run"], {
      cwd: project,
      env: { NO_COLOR: "1" },
    });
    expect(result.output).toMatch(status === 0 ? /1 passed/ : /listed in no directory/);
    expect(result.status).toBe(status);
  });
});

// npm builds the clone from nothing, which takes most of a minute. So .ci/run asks for it, and `npm test` does not.
test.skipIf(!process.env.E2MEND_THOROUGH || !isInstalled("git") || process.platform === "win32")(
  "the package installs globally from a git URL",
  () => {
    const prefix = scratchFolder();
    succeed("npm", ["install", "--global", "--prefix", prefix, "--prefer-offline", "--no-audit", gitUrl()], prefix);
    expect(succeed(join(prefix, "bin/e2mend"), ["-V"], prefix)).toContain(MANIFEST.version);
  },
  INSTALL_TIME,
);
