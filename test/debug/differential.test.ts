/** The same commands through debugfs and through ours. */
import { copyFileSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { NOW, run } from "../support/commands.js";
import { e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { debug, describeTree, sampleFolder } from "./support.js";

const KINDS = {
  ext2: "-t ext2 -b 1024 -I 128",
  ext3: "-t ext3 -b 1024",
  ext4: "-t ext4 -b 1024 -g 2048 -O metadata_csum,64bit",
  "ext4 with more": "-t ext4 -b 4096 -O metadata_csum,inline_data,quota,project,meta_bg,^resize_inode",
  bigalloc: "-t ext4 -b 1024 -C 4096 -O metadata_csum,bigalloc",
};
/** These run the scripts that all kinds share only in CI. */
const SLOW_KINDS = ["ext3", "bigalloc"];
const folder = sampleFolder();
const originals = new Map();

const markOf = (kind) => (SLOW_KINDS.includes(kind) ? " (slow)" : "");
const titled = ([kind, script, mark = ""]) => [kind + mark, script, kind];

function copyOf(kind) {
  if (!originals.has(kind)) {
    originals.set(kind, mke2fs(`${KINDS[kind]} -N 256 -d ${folder}/tree`, "8M"));
    e2fsck(["-fyD", originals.get(kind)]);
  }
  const copy = scratchFile("copy.img");
  copyFileSync(originals.get(kind), copy);
  return copy;
}

/** What debugfs prints, without its echo of each command. */
function theirs(image, script, flags = ["-w"]) {
  const options = { input: `${script.replaceAll("; ", "\n")}\n`, cwd: folder, env: { E2FSPROGS_FAKE_TIME: `${NOW}` } };
  return run("debugfs", [...flags, "-f", "-", image], options).stdout.replace(/debugfs: .*\n/g, "");
}

async function ours(image, script) {
  return (await debug(image, `lcd ${folder}; ${script}`)).output;
}

const EVERYWHERE = [
  "stats; stats -h; feature; pwd; cd d/empty; pwd; chroot ..; pwd; ls /",
  "ls; ls -l; ls -p; ls -c big; ls -lc d; ls -p big; ls lost+found; ls -l lost+found; ls -p lost+found; ls -r <2>",
  "stat small; stat sparse; stat link; stat long; stat d; stat d/mid; stat big; stat <7>; stat <8>; stat <1>; stat <250>",
  "blocks sparse; blocks d/mid; blocks <7>; bmap sparse 0; bmap sparse 3; bmap d/mid 6",
  "filefrag -v sparse; filefrag -v d/mid; filefrag d; filefrag -dv big; filefrag -r d; filefrag -v link",
  "imap d; imap <256>; icheck 1 5 100 300 400 600 99999; ncheck 11 12 13 50 104 105 2; ncheck -c 20",
  "testb 1 3; testb 2000; testi d; testi <250>; ffi; ffb",
  "bd -f d/mid 1; bd 1; id d; id -b sparse; cat sparse; dirsearch big a_file_with_a_long_name_7",
  "hash é; hash -h tea foo; hash -h half_md4 -s 0e2e0e2e-0000-4000-8000-000000000001 é; hash -h 1 -c -e utf8 FOO",
  "unlink small; unlink sparse; ls -d; ls -ld; ls -pd; rm d/mid; lsdel",
  "ea_set long user.a hello; ea_set -f value long trusted.big; ea_set long user.c a\\001\\n; ea_get long user.a; " +
    "ea_get -x long user.a; ea_get -V long user.a; ea_get -C long user.c; ea_get long user.c; ea_get long trusted.big",
  "ea_set -f list d/mid system.posix_acl_access; ea_list d/mid; ea_get d/mid system.posix_acl_access",
  "set_current_time 20200102030405; mknod p p; mknod c c 4 5; mknod b b 300 500; ls -l",
];
const SUPERBLOCK_VALUES =
  "errors 2,state 3,checkinterval 3400000,mtime 20200101,default_mount_opts 0x1fff,flags 7,error_count 2," +
  "first_error_time 20200101,first_error_func foo,first_error_ino 3,first_error_block 4,first_error_line 7," +
  "last_error_time @1600000000,last_error_func bar,last_error_ino 5,last_error_block 6,last_error_line 8," +
  "mount_opts abc,raid_stride 4,raid_stripe_width 8,journal_dev 0x801,last_orphan 5,backup_bgs[1] 3," +
  "kbytes_written 99999999,snapshot_inum 4,snapshot_id 2,snapshot_list 4,creator_os 3,last_mounted /x,uuid null," +
  "encrypt_pw_salt 0e2e0e2e-0000-4000-8000-000000000001,volume_name disk,max_mnt_count -1,def_hash_version tea";
const LAYOUTS = [
  ...Object.keys(KINDS).flatMap((kind) => EVERYWHERE.map((script) => [kind, script, markOf(kind)])),
  ["ext4", "ex sparse; ex -n sparse; ex -l sparse; ex d/mid; ex <8>; id -e d; htree big; ffb 3 3000; ffi 2 040755"],
  ["ext4", "freefrag; freefrag -c 64; zap -p 65 -l 3 7000; dump_unused; params"],
  ["ext2", "htree big; freefrag"],
  ["ext3", "sif small blocks_hi 1; ea_set small user.éééé x; ea_list small; blocks small"],
  ["ext4", `${SUPERBLOCK_VALUES.replace(/(^|,)/g, (comma) => (comma ? "; ssv " : "ssv "))}; stats -h`],
  ["ext4 with more", "lq user; lq project; gq group 0; gq user 5; htree big"],
  ["ext3", "jo -c; jw -b 7000,7001 blocks; jc; logdump -S; logdump -sac; logdump -b 7000; jr; logdump"],
  [
    "ext3",
    "jo; jw -b 7000 blocks; jw -r 7000 blocks; jw -b 9 blocks; jc; logdump -a; logdump -b 7000; jr; logdump -O -n 2; logdump -O",
  ],
  ["ext4", "jo -c -v 2; jw -b 7000-7002 blocks; jw -b 5 -c blocks; jc; logdump -S; logdump -a"],
];

describe.skipIf(!hasE2fsprogs)("output keeps the layout of debugfs", () => {
  it.each(LAYOUTS.map(titled))("%s: %s", async (_, script, kind) => {
    const withoutPath = (text) => text.replace(/\/\S*copy\.img/g, "IMAGE").split("\n");
    const expected = withoutPath(theirs(copyOf(kind), script));
    expect(expected.length).toBeGreaterThan(2);
    expect(withoutPath(await ours(copyOf(kind), script))).toEqual(expected);
  });
});

const MANY = Array.from({ length: 70 }, (_, n) => `mkdir big/another_long_name_${n}; symlink d/link_number_${n} x`);
const CHANGES = [
  "mkdir m; write blocks m/a; write tree/sparse m/b; write tree/small m/c; write /dev/null m/e; symlink m/s ../small; " +
    `symlink m/t ${"t".repeat(200)}; cd m; mknod p p; mknod n c 1 3; mkdir "with ""quotes"""`,
  MANY.join("; "),
  "rm small; rm sparse; rm link; rm long; rm d/mid; rmdir d/empty; rmdir d; rm big/a_file_with_a_long_name_3",
  "ln small d; ln d/mid other; sif small links_count 2; unlink sparse; unlink d/empty",
  "kill_file d/mid; clri sparse; freei small; seti <120>; setb 1900 3; freeb 1",
  "punch d/mid 2 4; truncate sparse 3; fallocate sparse 2 40; bmap -a d/mid 50; expand d/empty; expand_dir /",
  "sif small size 5000; sif d/mid mode 0100600; sif d/mid uid 70000; sif sparse blocks 2; sif long dtime 20200101",
  "copy_inode d/mid sparse; zap_block -f d/mid -o 10 -l 20 -p 0x41 1; zap -f d/mid -b 9 0",
  "ea_set -f value small user.a; ea_set small user.b x; ea_set -f value d user.c; ea_rm d user.c; " +
    "ea_set -f value sparse user.d; rm sparse",
  "set_bg 0 free_blocks_count 3; ssv free_inodes_count 5; dirty",
  "set_bg 0 used_dirs_count 30; set_bg 0 checksum calc",
  "set_bg 0 checksum 5; mkdir heals",
];
const SCRIPTS = [
  ...Object.keys(KINDS).flatMap((kind) => CHANGES.map((script) => [kind, script, markOf(kind)])),
  ["ext2", "sif d/mid block[2] 99999999; sif d/mid bmap[13] 7000; bmap sparse 1 7001; sif sparse block[DIND] 1"],
  ["ext2", "rm d/mid; undel <106> back; rmdir d/empty; undel <105>"],
  ["ext3", "unlink d/.; unlink big/..; feature -dir_index"],
  ["ext4", "bmap d/mid 3 7000; sif sparse bmap[2] 7001; sif small checksum 5; sif d generation 9; expand big"],
  ["ext4", "seti <250>; setb 5000; set_bg 3 flags 0"],
  ["ext4", "feature -metadata_csum"],
  ["ext4", "set_bg 0 block_bitmap_csum 5; set_bg 0 checksum calc; zap -f big -b 400 1; close -a"],
  ["ext4", "jo -c; jw -b 7000,7001 blocks; jc; bmap d/mid 0 7000; jr"],
];

/** Where each program puts new blocks is its own affair, so only the codes, their inodes and the verdict count. */
function findings(image) {
  const log = scratchFile("problems.xml");
  const { status } = e2fsck(["-fn", "-E", `problem_log=${log}`, image]);
  const problems = readFileSync(log, "latin1").matchAll(/<problem code="(\w+)".*?(?: ino="(\d+)".*?)?\/>/g);
  return { status, problems: [...problems].map(([, code, inode]) => `${code} ${inode ?? ""}`) };
}

function files(image) {
  const target = scratchFolder();
  const listings = theirs(image, `rdump / ${target}; ls -p /; ls -p m; ea_list small; ea_list d`, ["-c", "-n"]);
  return [...describeTree(target), ...listings.split("\n").sort()];
}

describe.skipIf(!hasE2fsprogs)("a script leaves the same files and findings as with debugfs", () => {
  it.each(SCRIPTS.map(titled))("%s: %s", async (_, script, kind) => {
    const [first, second] = [copyOf(kind), copyOf(kind)];
    theirs(first, script);
    await ours(second, script);
    expect(findings(second)).toEqual(findings(first));
    expect(files(second)).toEqual(files(first));
  });
});
