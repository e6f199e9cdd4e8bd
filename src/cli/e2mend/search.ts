/** `--search` */
import { setImmediate } from "node:timers/promises";
import { printable } from "../../util/printable.js";
import { shellPath } from "../../util/shell-word.js";
import { formatSize } from "../../util/size.js";
import { ExitCode } from "../../policy/exit-code.js";
import { ProgressBar, ProgressLines } from "../../report/progress.js";
import { flagsFor, type Selector } from "../../volume/choice.js";
import { Chooser } from "../../volume/choose.js";
import { foreignFormatOf } from "../../volume/identify.js";
import { OpenImage } from "../../volume/image.js";
import { titleOf } from "../../volume/layer.js";
import { Findings } from "../../volume/search/findings.js";
import { SectorScan } from "../../volume/search/scan.js";
import { searchContextOf } from "../../volume/search/surroundings.js";
import { SearchSummary } from "../../volume/search/survey.js";
import { neighboursOf } from "../../volume/search/usual-places.js";
import type { VolumeNode } from "../../volume/node.js";
import { complainOfFailure, exitCodeFor } from "../command.js";
import { UsageError } from "../flags.js";
import { safeMessage, warn } from "../messages.js";
import { Output, stdout } from "../output.js";
import { type Arguments, selectionOf, wantsReports } from "./arguments.js";
import { type ProgressRequest, progressRequestOf } from "./progress.js";
import { requests } from "./signals.js";
import { resolveTarget } from "./target.js";
import { columns, isTerminal } from "./terminal.js";

/** In milliseconds. A signal is delivered only when the event loop has a turn. */
const TURN_INTERVAL = 50;
const BAR_AFTER = 1000;

const clock = (): number => process.uptime() * 1000;

/** The volume that the user has named, unpacked. A table that is damaged is no obstacle, but a failure to unpack is. */
async function nodeToSearch(image: OpenImage, operand: string, flags: Arguments): Promise<VolumeNode> {
  const selection = selectionOf(flags);
  const choice = {
    ...selection,
    partition: selection.partition === "all" ? undefined : selection.partition,
    writes: false,
    takesAsItIs: true,
    canChooseAll: false,
    signal: requests.cancelled,
    operand: shellPath(operand),
    howToChoose: (selector: Selector) => ["e2mend --search", ...flagsFor(selector), shellPath(operand)].join(" "),
  };
  const tree = image.tree(choice);
  const [picked] = await new Chooser(tree, choice).choose();
  const node = await tree.unwrap(picked.node);
  if (node.failure && node.volume.isFile && foreignFormatOf(node.volume.device)?.packing) throw node.failure;
  if (node.failure) warn(`${printable(operand)}: ${node.failure.message.split("\n")[0]}`);
  await tree.openAll();
  return node;
}

async function runWithProgress(
  scan: SectorScan,
  size: number,
  name: string,
  progress?: ProgressRequest,
): Promise<void> {
  const isWanted = (): boolean | undefined => requests.wantsProgress ?? progress?.startsOn;
  const descriptor = progress?.descriptor ?? 0;
  const bar = new ProgressBar({
    write: stdout.write,
    name: () => name,
    isOn: (elapsed) => descriptor === 0 && (isWanted() ?? (elapsed > BAR_AFTER && isTerminal(1))),
    columns: () => columns(1),
    isForPerson: () => isTerminal(1),
    clock,
  });
  const lines = new ProgressLines(
    new Output(descriptor).write,
    () => name,
    () => descriptor !== 0 && isWanted() === true,
  );
  const show = (): void => {
    bar.listen({ type: "progress", pass: 0, current: scan.position, max: size });
    lines.listen({ type: "progress", pass: 1, current: scan.position, max: size });
  };
  const steps = scan.steps();
  for (let lastTurn = -Infinity; !requests.cancelled.aborted && !steps.next().done;) {
    if (clock() - lastTurn < TURN_INTERVAL) continue;
    show();
    await setImmediate();
    lastTurn = clock();
  }
  show();
  bar.finish();
}

function summaryOfSearch(
  { position, unreadableBytes }: SectorScan,
  findings: Findings,
  { fragments }: SearchSummary,
): string[] {
  const { device, copies, omitted, isEmpty } = findings;
  const strays = copies + fragments;
  return [
    ...(isEmpty ? ["No ext2, ext3 or ext4 file system was found."] : []),
    ...(strays > 0
      ? [`Not listed: ${strays} stray superblock(s) within those, as journals and image files hold.`]
      : []),
    ...(omitted > 0 ? [`There were too many to weigh: ${omitted} superblock(s) or header(s) are left out.`] : []),
    ...(unreadableBytes > 0 ? [`${formatSize(unreadableBytes)} could not be read.`] : []),
    ...(position < device.size ? [`The search was stopped at offset ${position}, of ${device.size}.`] : []),
  ];
}

async function searchOne(operand: string, flags: Arguments, progress?: ProgressRequest): Promise<number> {
  const image = new OpenImage(resolveTarget(operand));
  try {
    const node = await nodeToSearch(image, operand, flags);
    const { volume } = node;
    const { size } = volume.device;
    const name = printable(operand) + (volume.name === undefined ? "" : `, ${titleOf(volume)}`);
    stdout.write(`${safeMessage(name)}: searching ${formatSize(size)}\n`);
    const findings = new Findings(volume.device);
    const scan = new SectorScan(findings);
    await runWithProgress(scan, size, name, progress);
    const surroundings = searchContextOf(node, shellPath(operand));
    const survey = new SearchSummary(findings, surroundings, neighboursOf(volume.device, surroundings.volumes));
    for (const text of [...survey.paragraphs(), ...summaryOfSearch(scan, findings, survey)])
      stdout.write(`${safeMessage(text)}\n`);
    if (scan.position < size) return ExitCode.cancelled;
    return findings.isEmpty ? ExitCode.operationalError : ExitCode.clean;
  } finally {
    image.close();
  }
}

export async function searchDisks(flags: Arguments): Promise<number> {
  if (flags.operands.length === 0) throw new UsageError("name a device or an image file");
  if (wantsReports(flags)) throw new UsageError("--search checks nothing, and so has no report");
  const progress = progressRequestOf(flags, warn);
  let exitCode = 0;
  for (const operand of flags.operands) {
    if (requests.cancelled.aborted) return exitCode | ExitCode.cancelled;
    exitCode |= await searchOne(operand, flags, progress).catch((error: unknown) => {
      if (error === requests.cancelled.reason) return ExitCode.cancelled;
      complainOfFailure("e2mend", error);
      return exitCodeFor(error);
    });
  }
  return exitCode;
}
