import { describe, expect, it } from "vitest";
import { parseProfile } from "../../src/config/profile.js";
import { readSettings } from "../../src/config/settings.js";
import { checkImage } from "../support/check.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, scratchFile } from "../support/files.js";

const configFor = (description) => `[problems]\n0x040003 = {\ndescription = "${description}"\n}\n`;

/** The message about /docs/report.txt, whose link count is wrong. */
async function messageFor(description) {
  const { policy } = readSettings(parseProfile(configFor(description), "f"));
  const { findings } = await checkImage(fixtureBytes("damaged"), "no", { policy });
  return findings.find(({ code, inode }) => code === 0x040003 && inode === 14).message;
}

it.each([
  ["@u @i %i", "Unattached inode 14"],
  ["%Q has %Il, not %N", "/docs/report.txt has 3, not 1"],
  ["<%5i> 100%% a@@b", "<   14> 100% a@b"],
  ["%f", "/docs/report.txt (inode 14)"],
  ["%T", "2027-01-15 08:00:00 UTC"],
  ["{counted} %N", "{counted} 1"],
  ["%k @k %", "%k @k %"],
  ["%b %Dn|%s|", "0 ||"],
])("%j gives %j", async (description, message) => expect(await messageFor(description)).toBe(message));

describe.skipIf(!hasE2fsprogs)("as in e2fsck", () => {
  it.each([
    [..."aAbBcCdDefghiIjlLmnopqrsSuvxz"].map((letter) => `@${letter}`).join("|"),
    "@i %i|%5i|%N|%X|%Is|%IS|%Ib|%Il|%Im|%IF|%If|%Id|%Iu|%Ig|%It|%%|%b|%c|%d|%j",
  ])("%s", async (escapes) => {
    const env = { E2FSCK_CONFIG: scratchFile("e2fsck.conf", configFor(`${escapes}$`)) };
    const { stdout } = e2fsck(["-fn", fixtureFile("damaged")], { env });
    expect(stdout).toContain(await messageFor(`${escapes}$`));
  });
});
