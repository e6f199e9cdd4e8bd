import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

/** What each folder of src/ may import, besides itself. docs/architecture.md gives the reasons. */
const BASE = ["util", "format", "device"];
const CHECKER = [...BASE, "fs", "journal", "problems", "policy", "salvage", "check"];
const LAYERS = {
  util: [],
  format: ["util"],
  device: ["util", "format"],
  fs: BASE,
  journal: [...BASE, "fs"],
  salvage: [...BASE, "fs", "journal"],
  volume: [...BASE, "fs", "system"],
  system: [...BASE, "fs"],
  policy: ["util", "format", "problems", "salvage"],
  config: [...BASE, "problems", "policy"],
  check: [...CHECKER, "volume"],
  undo: [...BASE, "system", "volume"],
  report: [...CHECKER, "config", "job", "volume", "tools/map"],
  job: [...CHECKER, "config", "system", "volume", "undo"],
  "tools/mkfs": [...BASE, "fs", "journal", "config", "system", "volume", "undo"],
  "tools/debug": [...BASE, "fs", "journal", "config", "system", "volume", "undo", "tools/mkfs"],
  "tools/fixture": [...BASE, "config", "tools/mkfs", "tools/debug"],
  "tools/map": [...BASE, "fs", "journal", "volume"],
  "tools/ffs": [...BASE, "tools/map"],
};
const FOLDERS = [...Object.keys(LAYERS), "problems", "library", "cli"];

function layer(name, allowed) {
  const forbidden = FOLDERS.filter((folder) => folder !== name && !allowed.includes(folder));
  // One tool reaches another without naming tools/.
  const paths = forbidden.map((folder) => folder.replace("tools/", "(tools/)?"));
  const pattern = {
    regex: `^(\\.\\./)+(${paths.join("|")})/`,
    message: `src/${name} may not depend on that folder.`,
  };
  return { files: [`src/${name}/**`], rules: { "no-restricted-imports": ["error", { patterns: [pattern] }] } };
}

export default typescript.config(
  { ignores: ["dist", "coverage", ".stryker"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["test/**/*.ts"], extends: [typescript.configs.recommended] },
  {
    files: ["src/**/*.ts", "problems/**/*.ts"],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      eqeqeq: "error",
      "no-restricted-syntax": [
        "error",
        {
          selector: "ImportDeclaration[source.value='node:console']",
          message: "It escapes nothing. Use cli/messages.ts.",
        },
      ],
      "@typescript-eslint/no-non-null-assertion": "error",
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "max-lines-per-function": ["error", { max: 50, skipComments: true, skipBlankLines: true }],
    },
  },
  {
    files: ["src/**"],
    ignores: ["src/cli/**"],
    rules: { "no-restricted-globals": ["error", "process", "console"] },
  },
  ...Object.entries(LAYERS).map(([name, allowed]) => layer(name, allowed)),
  layer(
    "library",
    FOLDERS.filter((folder) => folder !== "cli"),
  ),
);
