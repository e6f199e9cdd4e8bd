// Remakes docs/report.png: makes a small file system, wipes a directory block, and takes a picture of the dry run's page.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { launchChromium } from "./chromium.js";

const cwd = mkdtempSync(join(tmpdir(), "e2mend-picture-"));
const env = { ...process.env, E2FSCK_CONFIG: join(cwd, "none.conf") };

/**
 * @param {number} expected
 * @param {string} command
 * @param {string} words
 */
function run(expected, command, words) {
  const { status, stderr } = spawnSync(process.execPath, [resolve(`dist/${command}.cjs`), ...words.split(" ")], {
    cwd,
    env,
  });
  if (status !== expected) throw new Error(`${command} ended with ${status}: ${stderr}`);
}

/** With their sizes in KiB. */
const FILES = {
  "backups/mail.tar": 2900,
  "music/nocturne.flac": 3300,
  "notes/recipes.txt": 5,
  "photos/harbour.jpg": 1700,
  "photos/lighthouse.jpg": 900,
  "taxes/receipts.pdf": 600,
  "taxes/return.pdf": 240,
  "videos/birthday.mp4": 3100,
};

function makeImage() {
  for (const [name, size] of Object.entries(FILES)) {
    mkdirSync(dirname(join(cwd, "files", name)), { recursive: true });
    writeFileSync(join(cwd, "files", name), Buffer.alloc(1024 * size, "x"));
  }
  run(
    0,
    "e2mend-mkfs",
    "-q -t ext4 -b 1024 -g 3072 -N 128 -O ^flex_bg,^resize_inode -L archive -d files archive.img 24M",
  );
  const image = readFileSync(join(cwd, "archive.img"));
  const directoryBlock = Math.floor(image.indexOf("receipts.pdf") / 1024);
  writeFileSync(join(cwd, "archive.img"), image.fill(0, 1024 * directoryBlock, 1024 * (directoryBlock + 1)));
}

async function takePicture() {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage({ viewport: { width: 1000, height: 1000 }, colorScheme: "light" });
    await page.goto(pathToFileURL(join(cwd, "report.html")).href);
    const box = await page.locator(".code").first().boundingBox();
    if (!box) throw new Error("the page shows no problem");
    await page.screenshot({
      path: "docs/report.png",
      fullPage: true,
      clip: { x: 0, y: 0, width: 1000, height: box.y + box.height + 5 },
    });
  } finally {
    await browser.close();
  }
}

try {
  makeImage();
  run(1, "e2mend", "-fy --dry-run --html report.html archive.img");
  await takePicture();
} finally {
  rmSync(cwd, { recursive: true });
}
