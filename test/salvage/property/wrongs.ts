/** How a repaired tree differs from the true one, whatever the report says. Each wrong has a kind and an entry. */
import { FORGED_NAME, INNER_NAME } from "./contents.js";
import { linkOf, LOST_AND_FOUND } from "./tree.js";

const RIGHTS = 0o6777;
const SET_USER = 0o4000;
const SET_GROUP = 0o2000;
const MOST_FLIPS = 3;

/** A name that a checker gives says by its form that it is not the true one. */
const isGiven = ({ name, path }) => /^#\d+$/.test(name) || path === LOST_AND_FOUND;
export const rightsOf = ({ mode, user, group }) => `${mode.toString(8)} ${user}:${group}`;

/** Linux draws a generation at random, so two that differ by a few bits are one that is damaged. */
const haveOneGeneration = (one, other) =>
  ((one.generation ^ other.generation) >>> 0).toString(2).replaceAll("0", "").length <= MOST_FLIPS;

/** The true file that an entry stands for: by its name, or its inode, or else as the one whose data it has. */
function originalOf(entry, { tree }) {
  const named = isGiven(entry) ? undefined : tree.byLink.get(linkOf(entry));
  if (named) return named;
  const numbered = tree.byInode.get(entry.inode);
  if (numbered?.type === entry.type && (!entry.hasData || haveOneGeneration(numbered, entry))) return numbered;
  const sources = new Set(entry.marks.map((mark) => tree.byMark.get(mark)?.inode));
  if (sources.size !== 1) return sources.size === 0 && entry.content === numbered?.content ? numbered : undefined;
  const source = tree.byInode.get([...sources][0]);
  // A file that is pieced together from another's blocks has them at other places than their owner.
  const offsets = new Set(source?.extents.map(({ logical, physical }) => physical - logical));
  const isAligned = entry.extents.every(({ logical, physical }) => offsets.has(physical - logical));
  return isAligned || source?.content === entry.content ? source : undefined;
}

function gainsRights(entry, original) {
  const isNew = (id) => entry[id] !== original[id];
  const runsAsAnother = (isNew("user") && entry.mode & SET_USER) || (isNew("group") && entry.mode & SET_GROUP);
  const hasNewOwner = ["user", "group"].some((id) => isNew(id) && entry[id] !== 0);
  return entry.mode & ~original.mode & RIGHTS || hasNewOwner || runsAsAnother;
}

function* wrongsOfName(entry, truth) {
  if (isGiven(entry) || truth.tree.byLink.has(linkOf(entry))) return;
  if (entry.name.startsWith(INNER_NAME)) yield ["from-image", "a name from inside an image file"];
  else if (entry.name.startsWith(FORGED_NAME)) yield ["made-up", "a name from a look-alike block"];
  yield ["false-name", "its folder had no such name"];
}

function* wrongsOfData(entry, original, { tree, bearers, readers }) {
  const isSameInode = original?.inode === entry.inode && original.generation === entry.generation;
  const isNamed = tree.byLink.has(linkOf(entry));
  // An old name may lead to a file that once had it.
  const past = !isNamed && typeof entry.marks[0] === "number" ? bearers[entry.name] : undefined;
  const isOwn = (mark) => (past ? past.includes(mark) : !original || original.marks.includes(mark));
  const others = entry.marks.filter((mark) => tree.byMark.has(mark) && !isOwn(mark));
  if (others.length > 0) yield ["others-data", `has the data of ${tree.byMark.get(others[0]).path}`];
  // A file that is empty now has no marks, and its own older data is not another's.
  const isEmptied = isSameInode && original.marks.length === 0;
  const dead = entry.marks.find((mark) => typeof mark === "number" && !tree.byMark.has(mark));
  if (dead !== undefined && !isEmptied) yield ["deleted-back", `has the data of deleted file ${dead}`];
  else if (!original && Object.hasOwn(bearers, entry.name)) yield ["deleted-back", "has the name of a deleted file"];
  else if (!original) yield ["made-up", `${rightsOf(entry)} is no true file`];
  const isBarred = (user) => entry.marks.some((mark) => readers.get(mark)?.has(user) === false);
  const intruders = entry.readers.filter(isBarred);
  if (intruders.length > 0) yield ["more-readers", `${intruders} can read it, as ${rightsOf(entry)}`];
}

function* wrongsOfEntry(entry, truth) {
  if (entry.path === LOST_AND_FOUND) return;
  const original = originalOf(entry, truth);
  yield* wrongsOfName(entry, truth);
  yield* wrongsOfData(entry, original, truth);
  if (!original) return;
  if (entry.content !== original.content || entry.type !== original.type)
    yield ["wrong-bytes", `${original.content || "a folder"} became ${entry.content || rightsOf(entry)}`];
  const change = `${rightsOf(original)} became ${rightsOf(entry)}`;
  if (rightsOf(entry) !== rightsOf(original)) yield ["wrong-rights", change];
  if (!entry.isAstray && gainsRights(entry, original)) yield ["more-rights", change];
}

function* absences(tree, truth) {
  // A new lost+found may take a lost folder's number.
  const isUnderNumber = (file, found) => found?.type === file.type && found.path !== LOST_AND_FOUND;
  const isThere = (file) =>
    isUnderNumber(file, tree.byInode.get(file.inode)) || file.marks.some((mark) => tree.byMark.has(mark));
  for (const entry of truth.tree.entries.filter(({ parent, isAstray }) => parent && !isAstray)) {
    if (!isThere(entry)) yield { kind: "gone", entry, detail: "is gone" };
    else if (isThere(entry.parent) && !tree.byLink.has(linkOf(entry)))
      yield { kind: "name-gone", entry, detail: `has lost its name in folder ${entry.parent.inode}` };
  }
}

/** For each mark, who could read it by any of its file's names. */
function readersByMark({ entries }) {
  const readers = new Map();
  for (const entry of entries)
    for (const mark of entry.marks) readers.set(mark, new Set([...(readers.get(mark) ?? []), ...entry.readers]));
  return readers;
}

export function wrongsOf(tree, truth) {
  truth.readers ??= readersByMark(truth.tree);
  const ofEntry = (entry) => [...wrongsOfEntry(entry, truth)].map(([kind, detail]) => ({ kind, entry, detail }));
  return [...tree.entries.flatMap(ofEntry), ...absences(tree, truth)];
}
