import { readFileSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ALL_PROBLEMS } from "../../problems/index.js";
import { CHROMIUM, launchChromium } from "../../scripts/chromium.js";
import { FileDevice } from "../../src/device/file-device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { check } from "../../src/index.js";
import { surveyDevice } from "../../src/tools/map/overview.js";
import { renderPage } from "../../src/report/html.js";
import { adviceOn } from "../../src/report/html/verdict.js";
import { passOf } from "../../src/report/json-finding.js";
import { formatCode } from "../../src/report/message.js";
import { e2mend, run } from "../support/commands.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

const LIMIT = 5_000_000;
const HOSTILE = `<img src=x onerror=alert(1)>"'&amp;<script>alert(2)<!--`;

async function entryOf(bytes, options = {}) {
  const report = await check(bytes, { force: true, ...options });
  return { report, overview: surveyDevice(new MemoryDevice(bytes), report.findings) };
}

/** Three groups of 2,048 blocks from block 1, and of 32 inodes. A cell is 32 blocks or 2 inodes. */
const clean = await entryOf(fixtureBytes("clean"));
const damaged = await entryOf(fixtureBytes("damaged"));
const EXAMPLE = damaged.report.findings.find(({ name }) => name === "wrongLinkCount");

function withFindings(findings, entry = clean) {
  const all = findings.map((finding) => ({ ...EXAMPLE, inode: null, path: null, numbers: {}, ...finding }));
  return { ...entry, report: { ...entry.report, verdict: "damaged", findings: all } };
}

const marksOn = (page) =>
  [...page.matchAll(/tabindex="-1".*?<title>(.*?):.*?class="mark (\w+)"/g)].map(
    ([, place, outcome]) => `${place}: ${outcome}`,
  );

describe("the verdict", () => {
  const target = { path: "my disk.img", packing: [], partition: { number: 2 } };
  const lost = (withPath, withoutPath, isComplete = true) => ({ withPath, withoutPath, isComplete });
  it.each([
    [{ verdict: "clean", ending: "checked" }, "The file system is sound", undefined],
    [{ verdict: "clean", caveats: ["passesSkipped"] }, "No error was found, but the passes were skipped", "-fn"],
    [{ verdict: "corrected", mode: "yes", dryRun: true, lostFiles: lost(2, 280) }, "282 files would be lost", "-fy"],
    [{ verdict: "corrected", mode: "yes", lostFiles: lost(1, 0) }, "1 file is lost", undefined],
    [
      { verdict: "corrected", mode: "yes", lostFiles: lost(0, 0, false) },
      "An unknown number of files may be lost",
      undefined,
    ],
    [
      { verdict: "cancelled", lostFiles: lost(3, 0, false) },
      "At least 3 files are lost. The check was cancelled",
      undefined,
    ],
    [{ verdict: "damaged" }, "The file system has errors", "-fy --dry-run"],
    [{ verdict: "damaged", mode: "preen", ending: "halted" }, "The automatic repair stopped", "-fy --dry-run"],
    [{ verdict: "damaged", mode: "ask" }, "Errors remain after the repair", "-fy"],
    [{ verdict: "damaged", mode: "yes", dryRun: true }, "A repair would leave errors", undefined],
    [{ verdict: "corrected", mode: "yes", dryRun: true }, "A repair would fix every error", "-fy"],
    [{ verdict: "corrected", mode: "preen", dryRun: true }, "A repair would fix every error", "-fp"],
    [{ verdict: "corrected", mode: "yes" }, "The file system was repaired", undefined],
    [{ verdict: "failed" }, "The check failed", undefined],
    [{ verdict: "cancelled" }, "The check was cancelled", undefined],
  ])("of %j", (fields, headline, flags) => {
    const advice = adviceOn({ ...damaged.report, target, ...fields });
    expect([advice.headline, advice.command]).toEqual([
      headline,
      flags && `e2mend ${flags} --partition 2 'my disk.img'`,
    ]);
  });

  it("offers a command that a shell reads as meant", () => {
    const commandFor = (path) =>
      adviceOn({ ...damaged.report, target: { path, packing: [], partition: null } }).command;
    const path = `it's $(echo a) "b" \\c;.img`;
    expect(run("sh", ["-c", `printf '%s\\n' ${commandFor(path)}`]).stdout).toBe(`e2mend\n-fy\n--dry-run\n${path}\n`);
    expect(commandFor("-y")).toBe("e2mend -fy --dry-run ./-y");
    expect(commandFor("two\nlines")).toBe(`e2mend -fy --dry-run "$(printf 'two\\012lines')"`);
  });
});

describe("the map", () => {
  it("marks blocks, inodes and groups, with the gravest outcome in each place", () => {
    const repaired = { answer: "yes", leavesError: false };
    const page = renderPage([
      withFindings([
        { blocks: { first: 2049, last: 2113 }, ...repaired },
        { inode: 33, ...repaired },
        { inode: 34 },
        { numbers: { group: 1 } },
        { blocks: { first: 2 ** 40, last: 2 ** 40 } },
        { inode: 97 },
      ]),
    ]);
    expect(marksOn(page)).toEqual(["Group 1: open", "Inodes 33 to 34: open", "Blocks 2,049 to 2,144: repaired"]);
    expect(page).toContain("The findings lie in one stretch of the 3 block groups: group 1.");
    expect(page).toContain("2 findings have no place on the map.");
  });

  it("does not say where the damage lies if the report lacks findings", () => {
    const entry = withFindings([{ inode: 33 }, { inode: 34 }]);
    const page = renderPage([{ ...entry, report: { ...entry.report, omittedFindings: 7 } }]);
    expect(page).toContain("Only the first 2 findings are marked. The other 7 may lie anywhere.");
    expect(page).not.toContain("one stretch");
  });

  it("marks the block of a directory whose entries are damaged", async () => {
    const bytes = fixtureBytes("clean");
    const block = Math.floor(bytes.indexOf("note.txt") / 1024);
    const first = block - ((block - 1) % 32);
    const entry = await entryOf(bytes.fill(0, 1024 * block, 1024 * (block + 1)));
    expect(marksOn(renderPage([entry]))).toContain(`Blocks ${first} to ${first + 31}: open`);
  });

  it("gives a wrong bit of a bitmap the outcome of the question about it", async () => {
    const repaired = await entryOf(fixtureBytes("damaged"), { mode: "yes", dryRun: true });
    expect(marksOn(renderPage([damaged]))).toContain("Blocks 1 to 32: open");
    expect(marksOn(renderPage([repaired]))).toContain("Blocks 1 to 32: repaired");
  });

  it.skipIf(!hasE2fsprogs)("gives shared blocks the outcome of their files", async () => {
    const image = mke2fs("-t ext2 -b 1024");
    const file = scratchFile("contents", "x");
    debugfs(image, `write ${file} a\nwrite ${file} b\nsif a block[0] 4000\nsif b block[0] 4000\nsetb 4000`);
    const overview = surveyDevice(FileDevice.open(image, { writable: false }));
    const marks = async (options) =>
      marksOn(renderPage([{ report: await check(image, { force: true, ...options }), overview }]));
    expect(await marks({})).toContain("Blocks 3,969 to 4,032: open");
    expect((await marks({ mode: "yes", dryRun: true })).join()).toMatch(/Blocks 3,969 to 4,0\d\d: repaired/);
  });
});

it("makes the same page when each image is checked by a process of its own", () => {
  const images = [fixtureFile("damaged"), fixtureFile("clean")];
  const [alone, shared] = ["1", "2"].map((jobs) => {
    const file = scratchFile("report.html");
    expect(e2mend(["-fn", "--jobs", jobs, "--html", file, ...images]).status).toBe(4);
    return readFileSync(file, "utf8");
  });
  expect(shared.match(/<path class="used" d="M\d/g)).toHaveLength(4);
  expect(shared).toBe(alone);
});

describe("the size of the page", () => {
  /** Every code, the longest names, and a place in every cell. */
  function flood(count, entry) {
    const { units } = entry.overview.layout.data;
    const path = `/${'"'.repeat(4000)}`;
    const findings = Array.from({ length: count }, (_, index) => {
      const { code, name, explain = null } = ALL_PROBLEMS[index % ALL_PROBLEMS.length];
      const block = 1 + ((index * 7_368_787) % units);
      const place = { inode: 1 + index * 2677, path, blocks: { first: block, last: block } };
      return { code: formatCode(code), name, pass: passOf(code), explanation: explain, message: path, ...place };
    });
    return withFindings(findings, entry);
  }

  it("stays under 5 MB with 100,000 findings, and says what it left out", () => {
    const entry = flood(100_000, clean);
    const page = renderPage([entry]);
    const files =
      entry.report.findings.filter(({ pass }) => pass !== "5").length - page.match(/<th scope="row"><code>/g).length;
    const shown = page.match(/<li id=/g).length;
    expect(Buffer.byteLength(page)).toBeLessThan(LIMIT);
    expect(page).toContain(`Left out to keep this page small: ${(100_000 - shown).toLocaleString("en")} findings.`);
    expect(page).toContain(`Left out to keep this page small: ${files.toLocaleString("en")} more files.`);
    expect(page.match(/<details class="code"/g)).toHaveLength(ALL_PROBLEMS.length);
  });

  it("lets no flood of one code hide another", () => {
    const findings = [...Array(20_000).fill({}), { code: "0x040002", name: "unattached", message: "The rare one." }];
    expect(renderPage([withFindings(findings)])).toContain("The rare one.");
  });

  it("stays under 5 MB with 3,000 images, the damaged ones first", () => {
    const page = renderPage([...Array(2900).fill(clean), ...Array(100).fill(flood(400, clean))]);
    expect(Buffer.byteLength(page)).toBeLessThan(LIMIT);
    expect(page).toContain("100 of 3,000 file systems need attention");
    expect(page).toMatch(/Left out to keep this page small: the details of 2,9\d\d file systems/);
    expect(page).toMatch(/<article id="check0"><header class="verdict bad">/);
  });

  it.skipIf(!hasE2fsprogs)("stays under 5 MB for 8 TiB", () => {
    // Large clusters keep the bitmaps, and so the scratch file, small.
    const image = mke2fs(
      "-t ext4 -b 4096 -C 1048576 -N 65536 -O bigalloc,^has_journal -E lazy_itable_init=1,nodiscard",
      "8T",
    );
    const overview = surveyDevice(FileDevice.open(image, { writable: false }));
    const page = renderPage([flood(5000, { ...clean, overview })]);
    expect(overview.blockCount * overview.blockSize).toBe(2 ** 43);
    expect(Buffer.byteLength(page)).toBeLessThan(LIMIT);
    expect(page).toContain("To keep this page small, a row stands for 8 groups.");
  });
});

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  /** `events` gets whatever a page must not do: load anything else, show a dialog, or log an error. */
  async function open(file, options = {}) {
    const [page, url, events] = [await browser.newPage(options), pathToFileURL(file).href, []];
    page.on("request", (request) => request.url() !== url && events.push(request.url()));
    for (const kind of ["console", "pageerror"]) page.on(kind, (event) => events.push(event.text?.() ?? event.message));
    page.on("dialog", (dialog) => events.push("dialog") && dialog.dismiss());
    await page.goto(url);
    return { page, events };
  }

  function pageOf(...words) {
    const file = scratchFile("report.html");
    const { status } = e2mend(["--html", file, ...words]);
    expect(statSync(file).size).toBeGreaterThan(0);
    return { file, status };
  }

  it("shows a check: the verdict, then the files, the map and the findings", async () => {
    const { file, status } = pageOf("-fn", fixtureFile("damaged"));
    const { page, events } = await open(file);
    expect(status).toBe(4);
    const headings = await page.locator("h1, h2").allInnerTexts();
    expect(headings).toEqual(["The file system has errors", "Files affected", "Map", "Findings"]);
    expect(await page.locator(".files").innerText()).toMatch(/\/docs\/report.txt\s+\d+\s+Wrong link count/);
    expect(await page.locator(".picture .mark.open").count()).toBeGreaterThan(1);
    expect(await page.locator("details.code", { hasText: "0x040003" }).innerText()).toContain(EXAMPLE.explanation);
    expect(events).toEqual([]);
  });

  it("shows a dry run and a repair, with a command that takes the repair back", async () => {
    const [image, undoFile] = [fixtureFile("damaged"), scratchFile("fs.undo")];
    const dry = await open(pageOf("-fy", "--dry-run", image).file);
    expect(await dry.page.locator(".files").innerText()).toMatch(/Would be moved to \/lost\+found\/#\d+/);
    const { page } = await open(pageOf("-fy", "-z", undoFile, image).file);
    expect(await page.locator("h1").innerText()).toBe("The file system was repaired");
    expect(await page.locator(".files").innerText()).toMatch(/Moved to \/lost\+found\/#\d+/);
    expect(await page.locator("pre").innerText()).toBe(`e2mend-undo ${undoFile} ${image}`);
  });

  it("shows several images, one of which cannot be checked", async () => {
    const { file, status } = pageOf("-fn", fixtureFile("clean"), scratchFile("zeros.img", Buffer.alloc(1 << 16)));
    const { page } = await open(file);
    expect(status).toBe(8);
    const headlines = await page.locator(".headline").allInnerTexts();
    expect(headlines).toEqual(["1 of 2 file systems needs attention", "The check failed", "The file system is sound"]);
    expect(await page.locator(".cause").innerText()).toContain("superblock");
  });

  it.skipIf(!hasE2fsprogs)("keeps names from the image as text", async () => {
    const image = mke2fs("-t ext4 -L <b>bold");
    const name = `"${HOSTILE.replaceAll('"', '""')}\x1b"`;
    debugfs(image, `write /dev/null ${name}\nsif ${name} links_count 5`);
    const { page, events } = await open(pageOf("-fn", image).file);
    expect(await page.locator(".files code").textContent()).toBe(`/${HOSTILE}\\x1b`);
    expect(await page.locator(".code li").textContent()).toContain(HOSTILE);
    expect(await page.locator(".target").textContent()).toContain("<b>bold");
    expect([await page.locator("img").count(), await page.locator("script").count(), events]).toEqual([0, 1, []]);
  });

  it("filters, folds and follows links by keyboard", async () => {
    const { page, events } = await open(scratchFile("report.html", renderPage([damaged])));
    const visible = () => page.locator(".code li:visible").allInnerTexts();
    const all = await visible();
    for (let presses = 0; presses < 20 && !(await page.locator("input:focus").count()); presses++)
      await page.keyboard.press("Tab");
    await page.keyboard.type("REPORT.txt 0x040003");
    expect(await visible()).toEqual([expect.stringContaining("/docs/report.txt")]);
    expect(await page.locator("output").innerText()).toMatch(/^1 of \d+ match$/);
    await page.locator(".files a", { hasText: "Unattached" }).first().press("Enter");
    expect(await page.locator("li:target:visible").innerText()).toContain("listed in no directory");
    expect(await visible()).toEqual(all);
    await page.locator(".code summary").first().press("Enter");
    expect((await visible()).length).toBeLessThan(all.length);
    await page.getByLabel("Show").selectOption("repaired");
    expect([await visible(), events]).toEqual([[], []]);
  });

  it("lets the keyboard skip a long table of files", async () => {
    const entry = withFindings(Array.from({ length: 50 }, (_, index) => ({ inode: 12 + index })));
    const { page } = await open(scratchFile("report.html", renderPage([entry])));
    await page.getByText("Skip the files").press("Enter");
    await page.keyboard.press("Tab");
    expect(await page.locator(":focus").innerText()).toBe("The places as a table");
  });

  it("is whole without scripts, and fits a phone", async () => {
    const options = { javaScriptEnabled: false, viewport: { width: 360, height: 700 } };
    const { page } = await open(scratchFile("report.html", renderPage([damaged])), options);
    expect(await page.locator(".code li:visible").count()).toBeGreaterThan(2);
    expect(await page.locator(".filter").isVisible()).toBe(false);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    for (const width of [360, 760, 800, 1200]) {
      await page.setViewportSize({ width, height: 700 });
      const isCutOff = await page.locator(".picture").evaluate((map) => map.scrollWidth > map.clientWidth);
      expect([width, await page.locator(".goes-on").isVisible()]).toEqual([width, isCutOff]);
    }
  });

  it.each(["light", "dark"])("has text with a contrast of 4.5 or more: %s", async (colorScheme) => {
    const dryRun = await entryOf(fixtureBytes("damaged"), { mode: "yes", dryRun: true });
    const repair = await entryOf(fixtureBytes("damaged"), { mode: "yes" });
    const { page } = await open(scratchFile("report.html", renderPage([damaged, dryRun, repair])), { colorScheme });
    const pairs = await page.locator("main :not(svg *)").evaluateAll((elements) =>
      elements.map((element) => {
        const styleOf = (one) => one.ownerDocument.defaultView.getComputedStyle(one);
        let backdrop = element;
        while (styleOf(backdrop).backgroundColor === "rgba(0, 0, 0, 0)") backdrop = backdrop.parentElement;
        return [styleOf(element).color, styleOf(backdrop).backgroundColor];
      }),
    );
    // As WCAG defines them.
    const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    const luminance = (colour) =>
      [0.2126, 0.7152, 0.0722].reduce(
        (sum, weight, index) => sum + weight * linear(colour.match(/\d+/g)[index] / 255),
        0.05,
      );
    const ratios = pairs.map(([text, backdrop]) => luminance(text) / luminance(backdrop));
    expect(Math.min(...ratios.map((ratio) => (colorScheme === "dark" ? ratio : 1 / ratio)))).toBeGreaterThanOrEqual(
      4.5,
    );
  });
});
