/** The ways in which e2mend and e2fsck differ on one damaged image. */
import { listFiles } from "../support/listing.js";
import { byJudge, byUs, MODES } from "./observe.js";

const nameIn = (question) => question.split(" ")[0];
const without = (some, others) => [...some].filter((each) => !others.has(each));
const namesIn = (questions) => [...new Set([...questions].map(nameIn))];
const isQuiet = ({ exit, questions }) => exit === 0 && !questions?.size;
const gist = ({ output }) =>
  output
    .replaceAll(/\S*judged\.img:? ?/g, "")
    .split("\n")
    .filter((line) => line.trim() && !/^(Pass|e2fsck 1)/.test(line))
    .slice(0, 3)
    .join(" | ");

function* exitDifferences(mode, theirs, ours, wentFurther) {
  if (theirs.exit === ours.exit || (wentFurther && ours.exit === 1)) return;
  const halts = MODES[mode][0] === "preen" && theirs.exit < 4 && ours.exit >= 4;
  const cause = halts ? ours.names.slice(-1) : [...new Set(ours.names)].slice(0, 4);
  yield {
    check: halts ? "halts" : "exit",
    mode,
    subject: halts ? `${cause}` : `${ours.exit} for ${theirs.exit}`,
    detail: `ours ${ours.exit} (${cause} ${ours.failure ?? ""}), e2fsck's ${theirs.exit} (${gist(theirs)})`,
  };
}

function* questionDifferences(mode, theirs, ours, wentFurther) {
  if (!theirs.questions) return;
  const unasked = without(theirs.questions, ours.questions);
  const extra = wentFurther ? [] : without(ours.questions, theirs.questions);
  for (const [check, questions] of Object.entries({ unasked, extra })) {
    for (const subject of namesIn(questions)) {
      const alike = questions.filter((question) => nameIn(question) === subject);
      yield { check, mode, subject, detail: alike.slice(0, 3).join(", "), questions: alike };
    }
  }
}

const contentsOf = ({ mode, owner, size, hash }) => `${mode.toString(8)} ${owner} ${size} ${hash}`;
const lineOf = (file) => `${file.path} ${contentsOf(file)}`;

/** Each path that e2fsck keeps and we do not keep alike. `lost` is the worst: e2fsck has it as it was before. */
function* fileDifferences(theirs, ours, original) {
  const kept = listFiles(ours);
  const keptLines = new Set(kept.map(lineOf));
  const unlike = listFiles(theirs).filter((file) => !keptLines.has(lineOf(file)));
  const soundLines = new Set(unlike.length > 0 ? listFiles(original).map(lineOf) : []);
  for (const file of unlike) {
    const atPath = kept.find(({ path }) => path === file.path);
    const twins = kept.filter(({ inode }) => inode === file.inode);
    const other = atPath ?? twins[0];
    const fate = atPath ? "changed" : other ? "moved" : "missing";
    yield {
      check: "files",
      mode: "-fy",
      subject: soundLines.has(lineOf(file)) ? "lost" : fate,
      detail: `${JSON.stringify(lineOf(file))}, ours ${other ? JSON.stringify(lineOf(other)) : "none"}`,
      file,
      isOursInPlace: twins.some(
        (twin) => contentsOf(twin) === contentsOf(file) && !twin.path.startsWith("/lost+found/"),
      ),
      isOursStricter: atPath !== undefined && lineOf(atPath) === lineOf({ ...file, mode: file.mode & atPath.mode }),
      isOursIntact: (atPath ? [atPath] : twins).some((twin) => soundLines.has(lineOf(twin))),
    };
  }
}

/** What further runs of e2fsck make of an image that its first left damaged, if they make it sound. */
async function finishedByJudge(first) {
  for (let attempt = 0, { exit, bytes } = first; attempt < 2 && exit !== null && exit < 8; attempt++) {
    ({ exit, bytes } = await byJudge(bytes, "-fy"));
    if ((await byJudge(bytes, "-fn")).exit === 0) return bytes;
  }
  return undefined;
}

async function* repairDifferences({ original }, theirs, ours) {
  const found = (check, subject, detail = "") => ({ check, mode: "-fy", subject, detail });
  const finished = theirs.after.exit === 0 ? theirs.bytes : await finishedByJudge(theirs);
  if (ours.exit > 1) {
    if (finished) yield found("unrepaired", `${ours.names.at(-1)}`, `exit ${ours.exit} ${ours.failure ?? ""}`);
    return;
  }
  const left = without(ours.after.questions ?? [], theirs.after.questions ?? new Set());
  if (ours.after.exit !== 0 || left.length > 0)
    return yield found("unclean", `${namesIn(ours.after.questions ?? [])[0]}`, gist(ours.after));
  const again = await byUs(ours.bytes, "-fn");
  const unsettled = again.findings.filter(({ action }) => action && action !== "optimize");
  if (again.exit !== 0 || unsettled.length > 0) yield found("unsettled", `${unsettled[0]?.name}`);
  if (!finished) return;
  // Where e2fsck needs several runs, only what it keeps intact is a standard.
  for (const difference of fileDifferences(finished, ours.bytes, original))
    if (finished === theirs.bytes || difference.subject === "lost") yield difference;
}

/** Runs both in every mode. Each difference has the `check` that failed, the `mode`, a `subject` and a `detail`. */
export async function compare(sample) {
  const { damaged, words, options } = sample;
  const runs = {};
  const differences = [];
  for (const mode of sample.modes ?? Object.keys(MODES)) {
    const theirs = await byJudge(damaged, mode, words);
    const ours = await byUs(damaged, mode, options);
    runs[mode] = { theirs, ours };
    if (mode === "-fn" && !ours.bytes.equals(damaged))
      differences.push({ check: "written", mode, subject: "image", detail: "" });
    if (mode === "-fy") {
      theirs.after = await byJudge(theirs.bytes, "-fn");
      ours.after = await byJudge(ours.bytes, "-fn");
      for await (const difference of repairDifferences(sample, theirs, ours)) differences.push(difference);
    }
    if (theirs.exit === null) continue;
    if (MODES[mode][0] === "preen" && theirs.exit >= 4 && ours.exit < 4) ours.after = await byJudge(ours.bytes, "-fn");
    const wentFurther = mode === "-fy" && !isQuiet(theirs.after) && ours.after.exit === 0;
    differences.push(...exitDifferences(mode, theirs, ours, wentFurther));
    differences.push(...questionDifferences(mode, theirs, ours, wentFurther));
  }
  return { runs, differences };
}
