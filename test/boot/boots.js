/** The scenarios that boot. The initramfs checks the root, and systemd a second disk. */
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beside, NOTE } from "./guest.js";
import { LOGGED_IN, RESCUE_PROMPT } from "./machine.js";

/** set-up.sh gives the config a line that only e2mend speaks of. */
const E2MEND_RAN = /e2mend: warning: .*who_checks/;
const TOOK_OVER = /e2fsck takes over/;
const JOURNAL = { blocks: 25_600, blockSize: 4096, transactions: 10 };

/** What the console shows of the checks in the initramfs, and of those that systemd ran. */
function checksOn(machine) {
  const lines = machine.console.split("\n");
  const isSystemd = (line) => line.includes("systemd-fsck[");
  return { early: lines.filter((line) => !isSystemd(line)).join("\n"), late: lines.filter(isSystemd).join("\n") };
}

function assertChecker(text, checker, ...patterns) {
  assert[checker === "e2mend" ? "match" : "doesNotMatch"](text, E2MEND_RAN);
  assert.doesNotMatch(text, TOOK_OVER);
  for (const pattern of patterns) assert.match(text, pattern);
}

/** Waits for the boot to end well, shuts down, and judges the disks. */
async function finish(guest, machine, act = undefined) {
  await machine.waitFor(LOGGED_IN);
  assert.equal(await machine.run("systemctl --failed --no-legend"), "");
  assert.equal(await machine.run(`cat /data${NOTE.path}`), NOTE.text);
  // Without this stamp of the initramfs, or its own check, systemd would not know that the root was sound.
  await machine.run("test -e /run/initramfs/fsck-root || systemctl is-active systemd-fsck-root");
  await act?.();
  await machine.shutDown();
  for (const disk of guest.disks) disk.assertSound();
  return checksOn(machine);
}

function miscount(...disks) {
  for (const disk of disks) disk.change(`set_inode_field ${NOTE.path} links_count 3`, "set_super_value state 0");
}

/** Stops in the initramfs before the check, and runs a command there. */
async function bootAfter(guest, command, settings = {}) {
  const machine = guest.boot({ ...settings, append: "break=mount" });
  await machine.waitFor(RESCUE_PROMPT);
  await machine.run(command);
  machine.type("exit\n");
  return machine;
}

async function clean(guest) {
  const { early, late } = await finish(guest, guest.boot());
  assertChecker(early, "e2mend", /root: clean, /);
  assertChecker(late, "e2mend", /data: clean, /);
}

async function powerCut(guest) {
  const first = guest.boot();
  await first.waitFor(LOGGED_IN);
  await first.run("for to in /srv /data; do cp -a /usr/share/perl5 /etc $to; done; sync");
  const sums = "find /srv /data/etc /data/perl5 -type f | sort | xargs cat | cksum";
  const before = await first.run(sums);
  first.type(
    "for n in $(seq 999); do for to in /opt /data; do cp -a /etc $to/$n; sync $to/$n; done; echo round $n; done\n",
  );
  await first.waitFor(/round 2\n/);
  await first.cutPower();
  for (const disk of guest.disks) assert.match(disk.field("Filesystem features"), /needs_recovery/);
  const second = guest.boot();
  const { early, late } = await finish(guest, second, async () => assert.equal(await second.run(sums), before));
  assertChecker(early, "e2mend", /root: recovering journal/);
  assertChecker(late, "e2mend", /data: recovering journal/);
}

async function preen(guest) {
  miscount(...guest.disks);
  const { early, late } = await finish(guest, guest.boot());
  assertChecker(early, "e2mend", /root: \/note.txt .* records 3 link.*Fixed/);
  assertChecker(late, "e2mend", /data: \/note.txt .* records 3 link.*Fixed/);
  assert.match(guest.root.ask("ls /var/lib/e2fsprogs"), /e2mend-vdb-.*e2undo/);
}

async function halt(guest) {
  const { root } = guest;
  const [, inode] = /Inode: (\d+)/.exec(root.ask(`stat ${NOTE.path}`));
  root.change(`unlink ${NOTE.path}`, "set_super_value state 0");
  const machine = guest.boot();
  assertChecker(await machine.waitFor(/requires a manual fsck/), "e2mend", /UNEXPECTED INCONSISTENCY/);
  await machine.waitFor(RESCUE_PROMPT);
  assert.match(await machine.run("e2fsck -V"), /Using EXT2FS/);
  const halted = root.digest();
  const [undo] = /e2mend-undo \S+ \/dev\/vda/.exec(await machine.run("fsck -y /dev/vda", 1));
  root.assertSound();
  await machine.run(undo);
  assert.equal(root.digest(), halted);
  await machine.run("fsck /dev/vda", 1, async () => {
    await machine.waitFor(/lost\+found\? \[Y\/n\/a\] $/);
    machine.type("a");
  });
  machine.type("exit\n");
  await finish(guest, machine);
  assert.equal(root.ask(`cat /lost+found/#${inode}`), NOTE.text);
}

/** With no fsck in the initramfs, systemd checks the root while it is mounted. It stays read-only afterwards. */
async function readOnlyRoot(guest) {
  const files = [beside("kill-at-exit.cjs")];
  guest.root.inChroot("sed -i '/vda/s/defaults/ro/' /etc/fstab; mv /tmp/*.cjs /opt/kill.cjs", { files });
  miscount(guest.root);
  const first = await bootAfter(guest, "rm /sbin/fsck");
  await first.waitFor(/reboot: Restarting system|You are in emergency mode/);
  await first.cutPower();
  assertChecker(checksOn(first).late, "e2mend", /root: \/note.txt .* records 3 link.*Fixed/, /REBOOT/);
  guest.root.assertSound();
  const second = await bootAfter(guest, "rm /sbin/fsck");
  const { late } = await finish(guest, second, async () => {
    await second.run("grep '^/dev/vda / ext4 ro' /proc/mounts");
    // e2mend is killed after a write. e2fsck then finds nothing to repair, but the reboot is still needed.
    const output = await second.run("NODE_OPTIONS='-r /opt/kill.cjs' fsck.ext4 -fp /dev/vda", 2);
    assert.match(output, /e2fsck takes over.\nroot: \d+\/\d+ files .*\n$/);
  });
  assertChecker(late, "e2mend", /root: clean, /, /data: clean, /);
}

async function forced(guest) {
  for (const disk of guest.disks) disk.change(`set_inode_field ${NOTE.path} links_count 3`);
  const { early, late } = await finish(guest, guest.boot({ append: "fsck.mode=force" }));
  assertChecker(early, "e2mend", /root: \/note.txt .* records 3 link.*Fixed/);
  assertChecker(late, "e2mend", /data: \/note.txt .* records 3 link.*Fixed/);
}

/** debugfs takes only short lines. */
function asRanges(numbers) {
  const firsts = numbers.filter((number, index) => numbers[index - 1] !== number - 1);
  const lasts = numbers.filter((number, index) => numbers[index + 1] !== number + 1);
  return firsts.map((first, index) => `${first}-${lasts[index]}`).join();
}

/** Makes /big, and leaves new contents for all of it in the journal. Returns those. */
function fillJournal({ root, folder }) {
  const { blocks, blockSize, transactions } = JOURNAL;
  const [contents, file, each] = [randomBytes(blocks * blockSize), join(folder, "big"), blocks / transactions];
  writeFileSync(file, randomBytes(contents.length));
  root.change(`write "${file}" big`);
  const ofTree = root.ask("stat /big").match(/(?<=\(ETB\d\):)\d+/g) ?? [];
  const numbers = root
    .ask("blocks /big")
    .match(/\d+/g)
    .filter((number) => !ofTree.includes(number))
    .map(Number);
  assert.equal(numbers.length, blocks);
  const writes = Array.from({ length: transactions }, (_, index) => {
    writeFileSync(`${file}.${index}`, contents.subarray(index * each * blockSize, (index + 1) * each * blockSize));
    return `journal_write -b ${asRanges(numbers.slice(index * each, (index + 1) * each))} "${file}.${index}"`;
  });
  root.change("journal_open -c", ...writes, "journal_close");
  return contents;
}

async function largeJournal(guest) {
  const contents = fillJournal(guest);
  const { early } = await finish(guest, guest.boot({ memory: 384 }));
  assertChecker(early, "e2mend", /root: recovering journal/, /No undo file can be kept .* lies in memory/);
  assert.doesNotMatch(early, /Out of memory/);
  const file = join(guest.folder, "replayed");
  guest.root.ask(`dump /big "${file}"`);
  assert(readFileSync(file).equals(contents), "The file lacks what the journal had for it.");
}

async function smallMachine(guest) {
  const first = guest.boot({ memory: 256 });
  let output;
  const before = await finish(guest, first, async () => (output = await first.run("e2mend-boot enable")));
  assertChecker(before.early + before.late, "e2fsck", /root: clean, /, /data: clean, /);
  assert.match(output, /keeps e2fsck, which checks the root.* MiB of memory.*\ne2mend now checks the other disks/);
  // As the next upgrade of any package in it would.
  assert.doesNotMatch(guest.root.inChroot("update-initramfs -u; lsinitramfs /boot/initrd.img-*"), /e2mend/);
  miscount(...guest.disks);
  const { early, late } = await finish(guest, guest.boot({ memory: 256 }));
  assertChecker(early, "e2fsck", /root: Inode \d+ ref count is 3/);
  assertChecker(late, "e2mend", /data: \/note.txt .* records 3 link.*Fixed/);
  return /it would need.*\d/.exec(output)[0];
}

async function oldInitramfs(guest) {
  const { early, late } = await finish(guest, guest.boot({ memory: 256, initramfsSuffix: ".e2fsck" }));
  assertChecker(early, "e2fsck", /root: clean, /);
  assertChecker(late, "e2mend", /data: clean, /);
}

async function cannotStart(guest) {
  miscount(guest.root);
  const { early } = await finish(guest, await bootAfter(guest, "rm /usr/lib/*/libstdc++*"));
  // Nothing was written, so no roll-back is tried between the two lines.
  assert.match(early, /e2mend could not start.*\n.*e2fsck takes over[^]*root: Inode \d+ ref count is 3/);
}

/** In the initramfs a file leaves memory enough for e2fsck alone. Under systemd, e2mend outgrows its service's limit. */
async function outOfMemory(guest) {
  const unit = "[Service]\nMemoryMax=100M\nEnvironment=NODE_OPTIONS=--require=/opt/fill-memory.cjs";
  const script = `mv /tmp/*.cjs /opt; echo '${unit}' >/etc/systemd/system/systemd-fsck@.service.d/limit.conf`;
  guest.root.inChroot(script, { files: [beside("fill-memory.cjs")] });
  miscount(...guest.disks);
  const spare = "$(awk '/MemFree/ { print int($2 / 1024) - 20 }' /proc/meminfo)";
  const { early, late } = await finish(guest, await bootAfter(guest, `dd if=/dev/zero of=/full bs=1M count=${spare}`));
  assert.match(early, /Out of memory: Killed process \d+ \(e2mend\)/);
  for (const text of [early, late])
    assert.match(text, /e2mend was killed by signal 9[^]*e2fsck takes over[^]*Inode \d+ ref count is 3/);
}

async function switchingBack(guest) {
  const left = guest.root.inChroot(`dpkg -r e2mend >/dev/null; dpkg-divert --list '*fsck*'; ls /boot/*.e2fsck 2>&- || :
    find /etc /usr /var/lib -path /var/lib/dpkg -prune -o '(' -name '*e2mend*' -o -lname '*e2mend*' ')' -print
    lsinitramfs /boot/initrd.img-* | sed -n /e2mend/p`);
  assert.equal(left, "");
  miscount(...guest.disks);
  const { early, late } = await finish(guest, guest.boot({ memory: 256 }));
  assertChecker(early, "e2fsck", /root: Inode \d+ ref count is 3/);
  assertChecker(late, "e2fsck", /data: Inode \d+ ref count is 3/);
}

export const BOOTS = {
  "a clean boot": { from: "switched", play: clean },
  "a power cut": { from: "switched", play: powerCut },
  "a preen that repairs": { from: "switched", play: preen },
  "a halt, -y and e2mend-undo": { from: "switched", play: halt },
  "a read-only root": { from: "switched", play: readOnlyRoot },
  "fsck.mode=force": { from: "switched", play: forced },
  "100 MB of journal in 384 MiB": { from: "switched", play: largeJournal },
  "a 256 MiB machine": { from: "installed", play: smallMachine },
  "the old initramfs": { from: "switched", play: oldInitramfs },
  "e2mend cannot start": { from: "switched", play: cannotStart },
  "e2mend runs out of memory": { from: "switched", play: outOfMemory },
  "switching back": { from: "switched", play: switchingBack },
};
