/** The scenarios that check the guest's disks while they are mounted. */
import assert from "node:assert/strict";
import { join } from "node:path";
import {
  checkLive,
  compileWorkload,
  flip,
  makeQuietTree,
  placesOfFaults,
  VICTIM,
  WORKLOADS,
} from "../live/busy-disk.js";
import { attempt, succeed } from "./disk.js";
import { LOGGED_IN } from "./machine.js";

const CHECKS_PER_WORKLOAD = 11;
/** The timer then elapses as soon as it is started. */
const AT_ONCE = `mkdir /etc/systemd/system/e2mend-live.timer.d
  printf '[Timer]\\nOnActiveSec=1\\nAccuracySec=1\\nRandomizedDelaySec=0\\n' >/etc/systemd/system/e2mend-live.timer.d/now.conf`;

/** The file system takes half of its disk. */
function remakeData({ data, folder }, options) {
  makeQuietTree(join(folder, "data"));
  succeed("rm", [data.image]);
  succeed("mke2fs", [...`-q -t ext4 -L data ${options} -d`.split(" "), join(folder, "data"), data.image, "1G"]);
  succeed("truncate", ["--size=2G", data.image]);
  // mke2fs does not count the files that it copies against the quotas.
  attempt("e2fsck", ["-fy", data.image]);
  data.assertSound();
}

/** Resolves to the exit code and the log of the run that the timer starts. */
async function elapse(machine) {
  const show = (name) => `$(systemctl show --value -p ${name} e2mend-live.service)`;
  await machine.run(`last=${show("InvocationID")}; systemctl restart e2mend-live.timer`);
  await machine.run(`until [ "${show("InvocationID")}" != "$last" ]; do sleep 2; done`);
  await machine.run(`while [ ${show("ActiveState")} = activating ]; do sleep 2; done`);
  const status = Number(await machine.run(`echo ${show("ExecMainStatus")}`));
  return {
    status,
    log: await machine.run(`journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID=${show("InvocationID")}`),
  };
}

async function timer(guest) {
  const { root, data } = guest;
  remakeData(guest, "-b 4096");
  const [fault] = placesOfFaults(data);
  root.inChroot(`echo COPY_FOLDER=/data/copies >/etc/default/e2mend-live; ${AT_ONCE}`);
  const machine = guest.boot();
  await machine.waitFor(LOGGED_IN);
  assert.equal(await machine.run("systemctl is-enabled e2mend-live.timer", 1), "disabled\n");
  await machine.run("mkdir /data/copies; systemctl enable e2mend-live.timer");
  const sound = await elapse(machine);
  assert.equal(sound.status, 0, sound.log);
  assert.match(sound.log, /no copy of \/dev\/vdb is kept, as \/data\/copies is on the same disk/);
  const copy = `/copies/${root.field("Filesystem UUID")}.qcow2`;
  assert.equal(await machine.run("stat -c '%a %n' /data/copies/*"), `600 /data${copy}\n`);

  flip(data, fault);
  const damaged = await elapse(machine);
  assert.equal(damaged.status, 4, damaged.log);
  assert.match(damaged.log, new RegExp(`${VICTIM}[^]*Damaged: /dev/vdb\n`));
  assert.match(await machine.run("systemctl --failed --no-legend"), /e2mend-live.service/);
  flip(data, fault);
  await machine.shutDown();
  for (const disk of guest.disks) disk.assertSound();
  const [saved, raw] = ["saved.qcow2", "saved.img"].map((name) => join(guest.folder, name));
  data.ask(`dump ${copy} "${saved}"`);
  succeed("e2image", ["-r", saved, raw]);
  succeed("e2fsck", ["-fn", raw]);
  assert.doesNotMatch(root.inChroot("dpkg -r e2mend >/dev/null; ls -R /etc/systemd/system/*.wants"), /e2mend/);
}

/** Debian's kernel has quota and resizes online, which that of the host may not. The host checks the image, as it is faster. */
async function quota(guest) {
  const { root, data } = guest;
  remakeData(guest, "-O quota,project");
  const [fault] = placesOfFaults(data);
  const work = join(guest.folder, "work");
  compileWorkload(work);
  root.change(`write "${work}" work`);
  const machine = guest.boot({ append: "init=/bin/sh fsck.mode=skip" });
  await machine.waitFor(/# $/);
  await machine.run("PATH=/sbin:/bin; modprobe quota_v2; mount -o usrquota,grpquota /dev/vdb /data");
  const counts = { sound: 0, secondLooks: 0 };
  for (const [index, workload] of WORKLOADS.entries()) {
    const grow = `(sleep 5; resize2fs /dev/vdb ${1200 + 160 * index}M >/dev/null 2>&1) &`;
    await machine.run(
      `mkdir /data/${workload}; cd /data/${workload}; ${grow} /work ${workload} /run/steps & cd /; sleep 2`,
    );
    for (let done = 0; done < CHECKS_PER_WORKLOAD; done++, counts.sound++) {
      const { status, output } = await checkLive(data.image);
      assert.equal(status, 0, output);
      if (/second look/.test(output)) counts.secondLooks++;
    }
    flip(data, fault);
    const { status, output } = await checkLive(data.image);
    flip(data, fault);
    assert(status === 4 && output.includes(VICTIM), output);
    await machine.run("kill -KILL $!; wait $!; fsfreeze --unfreeze /data; wait");
  }
  await machine.run("umount /data");
  await machine.cutPower();
  data.assertSound();
  assert.equal(data.field("Block count"), "512000");
  return `${counts.sound} sound, ${counts.secondLooks} second looks; ${WORKLOADS.length} faults found`;
}

export const LIVE = {
  "the timer": { from: "installed", play: timer },
  "live checks with quota": { from: "plain", play: quota },
};
