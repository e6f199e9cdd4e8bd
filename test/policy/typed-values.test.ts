import { join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { ROOT, scratchFile } from "../support/files.js";

const CALLS = {
  "context.shouldFix(pass1.extentNodeInvalid, { inode: 1, block: 2, fileBlock: 3 });": true,
  "context.shouldFix(pass1.extentNodeInvalid, { inode: 1, block: 2 });": false,
  "context.shouldFix(pass1.extentNodeInvalid, { block: 2, fileBlock: 3 });": false,
  "context.report(pass1.extentNodeInvalid);": false,
  "scan.shouldFix(pass1.extentNodeInvalid, { block: 2, fileBlock: 3 });": true,
  "scan.shouldFix(pass1.extentNodeInvalid, { block: 2 });": false,
  "context.shouldFix(pass1.wrongSize, { file: scan.inode, expected: 2 });": true,
  "context.shouldFix(pass1.wrongSize, { file: scan.inode, counted: 2 });": false,
  "context.shouldFix(setup.quotaHidden, { inode: 1, quotaType: 0 });": true,
  "context.shouldFix(setup.quotaHidden, { inode: 1 });": false,
};

it("compiles a problem only with the values that its message shows", () => {
  const head = `import { pass1, setup } from "${join(ROOT, "problems/index.js")}";
    declare const context: import("${join(ROOT, "src/check/context.js")}").Context;
    declare const scan: import("${join(ROOT, "src/check/pass1/scan.js")}").InodeScan;`.replaceAll("\n", "");
  const path = scratchFile("calls.mts", [head, ...Object.keys(CALLS)].join("\n"));
  const program = ts.createProgram([path], { strict: true, module: ts.ModuleKind.NodeNext, types: [] });
  const file = program.getSourceFile(path);
  const refused = program
    .getSemanticDiagnostics(file)
    .map(({ start }) => file.getLineAndCharacterOfPosition(start).line);
  expect(refused).toEqual(Object.values(CALLS).flatMap((compiles, index) => (compiles ? [] : index + 1)));
});
