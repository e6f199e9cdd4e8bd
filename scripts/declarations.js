// The library's types: the declarations of src/index.ts and of what they name, in dist/types.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import ts from "typescript";

const NAMES = resolve("problems/names.ts");

/**
 * The names of the problems, written out, so that the tables' types need not be shipped.
 * @param {ts.Program} program
 */
function declareNames(program) {
  const alias = program.getSourceFile(NAMES)?.statements.find(ts.isTypeAliasDeclaration);
  const union = alias && program.getTypeChecker().getTypeAtLocation(alias.type);
  if (!union?.isUnion()) throw new Error(`${NAMES} declares no union`);
  const lines = union.types.flatMap((type) => (type.isStringLiteral() ? `\n    | "${type.value}"` : []));
  return `/** The name of a problem. A later release may have more. */\nexport type ProblemName =${lines.sort().join("")};\n`;
}

/**
 * TypeScript before 5.8 lets a CommonJS file import only CommonJS types, so each file is written in both forms.
 * @param {string} path
 * @param {string} text
 */
function writeDeclarations(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  writeFileSync(path.replace(/\.ts$/, ".cts"), text.replace(/("\.[^"]*)\.js"/g, '$1.cjs"'));
}

export function buildDeclarations() {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ".");
  const emitting = { noEmit: false, declaration: true, emitDeclarationOnly: true, rootDir: ".", outDir: "dist/types" };
  const program = ts.createProgram(["src/index.ts", "src/inlined.d.ts"], { ...options, ...emitting });
  rmSync("dist/types", { recursive: true, force: true });
  const wanted = new Set([resolve("src/index.ts")]);
  for (const source of wanted) {
    const { diagnostics } = program.emit(program.getSourceFile(source), (path, emitted) => {
      const text = source === NAMES ? declareNames(program) : emitted;
      writeDeclarations(path, text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (!fileName.startsWith(".")) throw new Error(`${source} would make the library's users install ${fileName}`);
        wanted.add(resolve(dirname(source), fileName.replace(/\.js$/, ".ts")));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.flattenDiagnosticMessageText(diagnostics[0].messageText, "\n"));
  }
}
