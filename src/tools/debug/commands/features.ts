/** Showing and changing the feature bits. */
import { OperationalError } from "../../../device/device.js";
import { Feature, featureNamed, featuresIn, FeatureWord } from "../../../format/superblock/features.js";
import { JournalIncompatible } from "../../../format/journal/journal.js";
import type { Command, CommandWords } from "../command.js";
import type { Session } from "../session.js";
import { featureNames } from "../superblock-lines.js";
import { quoted } from "../text.js";

const WORD_BY_LETTER = { c: FeatureWord.compatible, i: FeatureWord.incompatible, r: FeatureWord.readOnly } as const;

export const JOURNAL_FEATURE_NAMES: ReadonlyMap<number, string> = new Map([
  [JournalIncompatible.revoke, "journal_incompat_revoke"],
  [JournalIncompatible.wideBlocks, "journal_64bit"],
  [JournalIncompatible.asyncCommit, "journal_async_commit"],
  [JournalIncompatible.checksumV2, "journal_checksum_v2"],
  [JournalIncompatible.checksumV3, "journal_checksum_v3"],
  [JournalIncompatible.fastCommit, "FEATURE_I5"],
]);

/** A bit without a name goes by its word and number, as in `FEATURE_C20`. */
function findFeature(word: string): Feature {
  const name = word.toLowerCase();
  const named = featureNamed(name);
  if (named) return named;
  const match = /^feature_([cir])([12]?\d|3[01])$/.exec(name);
  if (!match) throw new OperationalError(`there is no feature ${quoted(word)}`);
  return { name, word: WORD_BY_LETTER[match[1] as keyof typeof WORD_BY_LETTER], mask: 2 ** Number(match[2]) };
}

function editFeatures(session: Session, { operands }: CommandWords): void {
  const { fs } = session;
  const edits = operands
    .flatMap((list) => list.split(/[, ]/).filter(Boolean))
    .flatMap((word) =>
      /^(none|clear)$/i.test(word) ? featuresIn(fs.superblock.view).map(({ name }) => `-${name}`) : word,
    )
    .map((word) => ({ present: !/^[-^]/.test(word), feature: findFeature(word.replace(/^[-+^]/, "")) }));
  if (edits.length > 0) session.startWriting();
  for (const { present, feature } of edits) fs.editSuperblock((superblock) => superblock.setFeature(feature, present));
  session.print(`Filesystem features: ${featureNames(fs.superblock)}`);
}

export const FEATURE_COMMANDS: readonly Command[] = [
  {
    names: ["feature", "features"],
    usage: "[FEATURE...]",
    help: "Set features, clear those after a -, and show them",
    run: editFeatures,
  },
  {
    names: ["supported_features"],
    usage: "[FEATURE]",
    help: "Show the features that e2mend knows",
    run(session: Session, { operands }: CommandWords): void {
      const names = Object.values(Feature).map(({ name }) => name);
      const journalNames = [...JOURNAL_FEATURE_NAMES.values()];
      if (operands.length === 0)
        return session.print(`Supported features: ${names.join(" ")}\n ${journalNames.join(" ")}`);
      if (!journalNames.includes(operands[0]) && !names.includes(findFeature(operands[0]).name))
        throw new OperationalError(`${quoted(operands[0])} is not supported`);
      session.print(`Supported feature: ${operands[0]}`);
    },
  },
];
