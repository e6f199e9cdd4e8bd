// npm runs this after `npm ci`, before it packs, and in its clone when it installs from a git URL.
import { execSync } from "node:child_process";
import { existsSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

/** @param {string} command */
const run = (command) => execSync(command, { stdio: "inherit" });

/**
 * npm passes --global on to the install that should give its clone the build tools. So they are missing, and the
 * package's folder has become a link to the clone, which npm is about to delete.
 */
function mendGlobalInstall() {
  if (!existsSync("node_modules/esbuild"))
    run("npm ci --global=false --prefix . --include=dev --ignore-scripts --no-audit --no-fund");
  const folder = join(execSync("npm root --global", { encoding: "utf8" }).trim(), "e2mend");
  if (existsSync(folder) && realpathSync(folder) === realpathSync(".")) {
    unlinkSync(folder);
    mkdirSync(folder);
  }
}

if (process.env.npm_config_global === "true" && /_cacache[\\/]tmp[\\/]git-clone/.test(process.cwd()))
  mendGlobalInstall();
run("npm run build");
