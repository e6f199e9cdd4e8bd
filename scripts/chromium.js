// Starts the machine's own Chromium, for the tests of the HTML page and for its picture.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

/** Undefined if there is none. The variable CHROMIUM names one that is not on the PATH. */
export const CHROMIUM =
  process.env.CHROMIUM ||
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find((path) => existsSync(path));

export async function launchChromium() {
  if (!CHROMIUM) throw new Error("Chromium is not on the PATH; set CHROMIUM to where it is");
  const { chromium } = await import("playwright-core");
  // Chromium will not start as root with its sandbox on.
  return chromium.launch({ executablePath: CHROMIUM, args: QUIET, chromiumSandbox: process.getuid?.() !== 0 });
}
