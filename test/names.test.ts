import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";

const ROOT = join(import.meta.dirname, "..");
const DECLARATION =
  /^(?:export (?:abstract |declare )?(?:class|interface|type|enum)|(?:export )?(?:async )?function\*?) (?!main\b)(\w+)/gm;

it("gives no two functions, and no two exported classes, interfaces or types, the same name", () => {
  const homes = new Map<string, string[]>();
  for (const folder of ["src", "problems"]) {
    const files = readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" });
    for (const file of files
      .filter((name) => name.endsWith(".ts") && !/^lane|\.d\.ts$/.test(name))
      .map((name) => join(folder, name)))
      for (const [, name] of readFileSync(join(ROOT, file), "utf8").matchAll(DECLARATION))
        homes.set(name, [...new Set([...(homes.get(name) ?? []), file])]);
  }
  expect(homes.get("Superblock")).toEqual(["src/format/superblock/superblock.ts"]);
  expect([...homes].filter(([, files]) => files.length > 1)).toEqual([]);
});

it("has no circle of imports, not even of types", () => {
  const finished = new Set();
  const visit = (file, trail) => {
    expect(trail).not.toContain(file);
    if (finished.has(file)) return;
    for (const [, path] of readFileSync(file, "utf8").matchAll(/(?:from |import\()"(\.[^"]+)\.js"/g))
      visit(join(dirname(file), `${path}.ts`), [...trail, file]);
    finished.add(file);
  };
  for (const file of readdirSync(join(ROOT, "src"), { recursive: true }))
    if (file.endsWith(".ts")) visit(join(ROOT, "src", file), []);
  expect(finished.size).toBeGreaterThan(100);
});
