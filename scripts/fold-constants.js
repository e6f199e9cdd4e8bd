// A bundler turns each module's constants into variables, which V8 must load and check at every use, and which make
// accessors too long to inline. This puts the number in their place, wherever the type checker knows it.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const HOT_FILES = /[\\/]src[\\/]((format|device|fs|journal|salvage|check)[\\/].*|report[\\/]rows)\.ts$/;
const ROOTS = ["check/threads/worker", "check/passes", "report/rows"].map((name) =>
  fileURLToPath(new URL(`../src/${name}.ts`, import.meta.url)),
);

/** @type {ts.Program | undefined} */
let program;

/**
 * Whether an expression is a constant of a module, or a property of one, and so can be read without any effect.
 * @param {ts.TypeChecker} checker
 * @param {ts.Node} node
 * @returns {boolean}
 */
function isModuleConstant(checker, node) {
  if (ts.isPropertyAccessExpression(node)) return isModuleConstant(checker, node.expression);
  let symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
  if (symbol && symbol.flags & ts.SymbolFlags.Alias) symbol = checker.getAliasedSymbol(symbol);
  const declaration = symbol?.valueDeclaration;
  if (!declaration || !ts.isVariableDeclaration(declaration) || declaration.name === node) return false;
  return Boolean(declaration.parent.flags & ts.NodeFlags.Const) && ts.isSourceFile(declaration.parent.parent.parent);
}

/**
 * The tests of the source go through this too, so that they run what ships.
 * @param {string} path
 * @param {string} text
 */
export function foldConstants(path, text) {
  if (!HOT_FILES.test(path)) return text;
  program ??= ts.createProgram(ROOTS, { module: ts.ModuleKind.NodeNext, types: [], noLib: true });
  const [checker, file] = [program.getTypeChecker(), program.getSourceFile(resolve(path))];
  if (file?.text !== text) return text;
  let [contents, done] = ["", 0];
  /** @type {(node: ts.Node) => void} */
  const visit = (node) => {
    if (
      ts.isTypeNode(node) ||
      ts.isImportDeclaration(node) ||
      ts.isExportDeclaration(node) ||
      ts.isShorthandPropertyAssignment(node)
    )
      return;
    // The declared type, since a test of the value may have narrowed the type at this place.
    const symbol = isModuleConstant(checker, node) ? checker.getSymbolAtLocation(node) : undefined;
    const type = symbol && checker.getTypeOfSymbol(symbol);
    if (!type?.isNumberLiteral())
      return ts.isPropertyAccessExpression(node) ? visit(node.expression) : ts.forEachChild(node, visit);
    contents += `${text.slice(done, node.getStart(file))}${type.value < 0 ? `(${type.value})` : type.value}`;
    done = node.getEnd();
  };
  visit(file);
  return contents + text.slice(done);
}

/** @type {import("esbuild").Plugin} */
export const FOLD_CONSTANTS = {
  name: "fold-constants",
  setup: (builder) =>
    builder.onLoad({ filter: HOT_FILES }, ({ path }) => ({
      contents: foldConstants(path, readFileSync(path, "utf8")),
      loader: "ts",
    })),
};
