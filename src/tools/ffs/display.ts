/** What the simulator prints about its state. */
import { posix } from "node:path";
import { printable } from "../../util/printable.js";
import { Reach } from "../map/reach.js";
import { addressRange, type GridRow, renderGrid, renderSpans, renderSymbols, type Spans } from "../map/render.js";
import { UNKNOWN } from "../map/symbols.js";
import type { SimulatedFile, Simulator } from "./simulator.js";
import type { Slots } from "./slots.js";

export interface Display {
  /** Without it, the map and the spans are a question for the reader. */
  readonly answers: boolean;
  readonly symbols: boolean;
  readonly spans: boolean;
  readonly addresses: boolean;
  readonly fileDetails: boolean;
  readonly operations: boolean;
}

function describeSettings({ settings, inodes, blocks }: Simulator): string[] {
  const truth = (value: boolean): string => (value ? "True" : "False");
  return [
    `num_groups:       ${settings.groups}`,
    `inodes_per_group: ${settings.inodesPerGroup}`,
    `blocks_per_group: ${settings.blocksPerGroup}`,
    "",
    `free data blocks: ${blocks.free} (of ${blocks.count})`,
    `free inodes:      ${inodes.free} (of ${inodes.count})`,
    "",
    `spread inodes?    ${truth(settings.spreadInodes)}`,
    `spread data?      ${truth(settings.spreadData)}`,
    `contig alloc:     ${settings.contiguous}`,
  ];
}

function* rowsOf(simulator: Simulator, { answers, addresses }: Display): Generator<GridRow> {
  const { groups } = simulator.settings;
  const lastAddressOf = (group: number): number => simulator.firstAddressOf(group + 1) - 1;
  for (let group = 0; group < groups; group++) {
    const cells = (slots: Slots): string[] => (answers ? slots.symbolsIn(group) : slots.symbolsIn(group).fill(UNKNOWN));
    const range = addressRange(simulator.firstAddressOf(group), lastAddressOf(group), lastAddressOf(groups - 1));
    const note = addresses ? ` ${range}` : undefined;
    yield { label: String(group), inodes: cells(simulator.inodes), data: cells(simulator.blocks), note };
  }
}

/** A directory's span takes in the regular files directly in it. */
function spansOf(simulator: Simulator): [files: Spans, directories: Spans] {
  const { files } = simulator;
  const reaches = new Map(files.map(({ path }) => [path, new Reach()]));
  for (const file of files) {
    const covering = file.type === "regular" ? [file.path, posix.dirname(file.path)] : [file.path];
    for (const reach of covering.map((path) => reaches.get(path)))
      for (const address of simulator.addressesOf(file)) reach?.include(address);
  }
  const spans = (type: SimulatedFile["type"]): Spans => {
    const entries = files
      .filter((file) => file.type === type)
      .map(({ path }) => ({ path: printable(path), span: reaches.get(path)?.span ?? 0 }));
    return { entries, average: entries.reduce((sum, { span }) => sum + span, 0) / entries.length };
  };
  return [spans("regular"), spans("directory")];
}

function describeSimulatedFile(simulator: Simulator, file: SimulatedFile): string {
  const [inode, ...blocks] = simulator.addressesOf(file);
  const data = blocks.length === 0 ? "no data" : `${blocks.length} block(s) at ${blocks.join(" ")}`;
  return `${printable(file.path)}: ${file.type}, inode ${file.inode} at ${inode}, ${data}`;
}

/** The parts of one picture of the state, each a run of lines. */
export function* displaySectionsOf(simulator: Simulator, display: Display): Generator<Iterable<string>> {
  const { groups, inodesPerGroup: inodeCells, blocksPerGroup: dataCells } = simulator.settings;
  yield describeSettings(simulator);
  yield renderGrid({ inodeCells, dataCells, labelLength: String(groups - 1).length, rows: rowsOf(simulator, display) });
  if (display.symbols) yield renderSymbols(simulator.files.map((file) => ({ ...file, path: printable(file.path) })));
  if (display.fileDetails) yield simulator.files.map((file) => describeSimulatedFile(simulator, file));
  if (display.spans) yield renderSpans(...spansOf(simulator), !display.answers);
}
