// Fetches another release of Node: from conda-forge where micromamba is installed, and otherwise from npm.
import { execFileSync, spawnSync } from "node:child_process";
import { delimiter, join } from "node:path";

/**
 * Installs it in a new folder. Returns its program, and an environment in which `node` means it.
 * @param {string} version such as `22.12`, or `latest`
 * @param {string} folder
 */
export function fetchNode(version, folder) {
  const hasMicromamba = spawnSync("micromamba", ["--version"]).status === 0;
  const spec = version === "latest" ? "nodejs" : `nodejs=${version}`;
  const [program, ...words] = hasMicromamba
    ? ["micromamba", "create", "--quiet", "--yes", "--prefix", folder, "--channel", "conda-forge", spec]
    : ["npm", "install", "--silent", "--prefix", folder, "--no-audit", "--no-fund", `node@${version}`];
  execFileSync(program, words, { stdio: "inherit" });
  const bin = join(folder, hasMicromamba ? "bin" : "node_modules/node/bin");
  return { node: join(bin, "node"), env: { ...process.env, PATH: bin + delimiter + process.env.PATH } };
}
