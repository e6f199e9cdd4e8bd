/** The scenarios that need no boot: the package and e2mend-boot, in the guest's chroot. */
import assert from "node:assert/strict";
import { basename } from "node:path";
import { beside } from "./guest.js";

/** All that decides who checks at boot. */
const STATE = `find /usr/sbin/fsck* /etc/systemd/system /etc/initramfs-tools /boot -printf '%p %l\\n' | sort
  dpkg-divert --list | sort; lsinitramfs /boot/initrd.img-*-amd64 | sort`;
const ENABLE = "e2mend-boot enable --memory 450";
const OLD_IMAGE = "cat /boot/initrd.img-*.e2fsck | cksum";
const IMAGE = "cat /boot/initrd.img-*-amd64 | cksum";

function sizes(root, suffix) {
  const script = `image=$(echo /boot/initrd.img-*${suffix}); stat -c %s $image
    lsinitramfs -l $image | awk '/^-/ { sum += $5 } END { print sum }'`;
  const [packed, unpacked] = root.inChroot(script).split("\n");
  return `${Math.round(packed / 1e6)} and ${Math.round(unpacked / 1e6)} MB`;
}

function installing({ root }, deb) {
  const look = `${STATE}; ${IMAGE}`;
  const before = root.inChroot(look);
  root.inChroot(`dpkg -i /tmp/${basename(deb)}`, { files: [deb] });
  assert.equal(root.inChroot(look), before);
  root.inChroot("update-initramfs -u");
  assert.equal(root.inChroot(STATE), before.replace(/.*\n$/, ""));
}

function thereAndBack({ root }) {
  const [before, image] = [root.inChroot(STATE), root.inChroot(IMAGE)];
  const rebuilding = "until [ -e /boot/initrd.img-*-amd64.new ]; do sleep 0.1; done";
  root.inChroot(`setsid ${ENABLE} & ${rebuilding}; kill -KILL -$!; sleep 1; rm -rf /var/tmp/mkinitramfs*`);
  assert.equal(root.inChroot(IMAGE), image);
  assert.match(root.inChroot(ENABLE), /now checks every/);
  const switched = root.inChroot(STATE);
  for (const file of ["usr/sbin/e2mend", "usr/sbin/e2mend-undo", "usr/sbin/e2fsck", "etc/e2fsck.conf"])
    assert(switched.includes(`\n${file}\n`), `The initramfs lacks ${file}.`);
  assert.equal(root.inChroot(`${ENABLE} >/dev/null; ${STATE}`), switched);
  assert.equal(root.inChroot(OLD_IMAGE), image);
  assert.match(root.inChroot("e2mend-boot status"), /^(.*: e2mend\n){4}$/);
  const remark = `packed and unpacked, ${sizes(root, ".e2fsck")} with e2fsck, ${sizes(root, "-amd64")} with e2mend`;
  for (let round = 0; round < 2; round++)
    assert.equal(root.inChroot(`e2mend-boot disable >/dev/null; ${STATE}`), before);
  return remark;
}

function interrupted({ root }) {
  const output = root.inChroot("sh /tmp/interrupt.sh", { files: [beside("interrupt.sh")] });
  const counts = output.match(/^[1-9]\d+ kills .*/gm);
  assert.equal(counts?.length, 2, output);
  return counts.join(", ");
}

function smallBoot({ root }) {
  const output = root.inChroot(`cp -a /boot /tmp/boot; mount -t tmpfs -o size=80M boot /boot; cp -a /tmp/boot/. /boot
    ${ENABLE}; diff -r /boot /tmp/boot; e2mend-boot status`);
  assert.match(output, /keeps e2fsck.* MiB free in \/boot/);
  assert.match(output, /fsck.ext4: e2mend\n.*amd64: e2fsck\n$/);
  return /it would need.*\d/.exec(output)[0];
}

function upgrading({ root }, deb) {
  const before = root.inChroot(STATE);
  assert.match(root.inChroot(`dpkg -i /tmp/${basename(deb)}`, { files: [deb] }), /update-initramfs: Generating/);
  assert.equal(root.inChroot(STATE), before);
}

export const SWITCHES = {
  "installing changes nothing": { from: "plain", play: installing },
  "the switch is broken off, repeated and reversed": { from: "installed", play: thereAndBack },
  "the switch is killed at each step": { from: "installed", play: interrupted },
  "a small /boot": { from: "installed", play: smallBoot },
  "an upgrade keeps the switch": { from: "switched", play: upgrading },
};
