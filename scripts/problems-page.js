// Writes docs/problems.md from the problem table.
import { writeFileSync } from "node:fs";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "./inlined.js";

const { outputFiles } = await build({
  ...BUNDLE_OPTIONS,
  entryPoints: ["src/report/explain-page.ts"],
  format: "esm",
  write: false,
});
const source = Buffer.from(outputFiles[0].contents).toString("base64");
const { formatProblemsPage } = await import(`data:text/javascript;base64,${source}`);
writeFileSync("docs/problems.md", formatProblemsPage());
