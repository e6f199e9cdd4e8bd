// The licences of the packages whose code the bundles hold.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const NOTICES_FILE = "THIRD-PARTY-NOTICES.txt";

/** @param {string} file */
const textOf = (file) => readFileSync(new URL(file, import.meta.url), "utf8").trim();

const UNICODE = `Unicode Character Database 12.1.0, from which the case folding tables are derived

${textOf("unicode-licence.txt")}`;

const COMPATIBILITY = `e2mend holds no code of e2fsprogs. The \`@\` abbreviations that a config's descriptions may use, and the layouts of
debugfs's output, are matched for compatibility, so that existing configs and scripts keep working.`;

/** @param {string} folder */
function noticeOf(folder) {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|copying|notice)/i.test(file));
  const texts = files.map((file) => readFileSync(join(folder, file), "utf8").trim());
  if (texts.length === 0 && !license) throw new Error(`${name} is bundled, but states no licence`);
  return [`${name} ${version} (${license})`, ...(texts.length > 0 ? texts : [`By ${author?.name ?? author}.`])].join(
    "\n\n",
  );
}

/**
 * `inputs` are the paths of the bundled files.
 * @param {string[]} inputs
 */
export function formatNotices(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = new Set([...folders].sort().map(noticeOf));
  // The bundler does not see these two, as scripts/inlined.js takes their code.
  notices.add(`${noticeOf("node_modules/xz-decompress")}\n\n${textOf("xz-licence.txt")}`);
  notices.add(noticeOf("node_modules/zstddec"));
  return `${["The files in this folder hold the following work of others.", ...notices, UNICODE, COMPATIBILITY].join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}
