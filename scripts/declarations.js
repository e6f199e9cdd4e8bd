// The library's types: the declarations of src/index.ts and of what they name, in dist/types.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import ts from "typescript";

export function buildDeclarations() {
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ".");
  const emitting = { noEmit: false, declaration: true, emitDeclarationOnly: true, rootDir: ".", outDir: "dist/types" };
  const program = ts.createProgram(["src/index.ts", "src/inlined.d.ts"], { ...options, ...emitting });
  rmSync("dist/types", { recursive: true, force: true });
  const wanted = new Set([resolve("src/index.ts")]);
  for (const source of wanted) {
    const { diagnostics } = program.emit(program.getSourceFile(source), (path, text) => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (!fileName.startsWith(".")) throw new Error(`${source} would make the library's users install ${fileName}`);
        wanted.add(resolve(dirname(source), fileName.replace(/\.js$/, ".ts")));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.flattenDiagnosticMessageText(diagnostics[0].messageText, "\n"));
  }
}
