#!/bin/sh
# Runs in the guest's chroot. Kills e2mend-boot before each of its changes in turn, and then finishes or reverses it.
# To keep that quick, an initramfs is here only the list of its files.
set -eu
image=$(echo /boot/initrd.img-*)
export KERNEL="${image#/boot/initrd.img-}"
echo '-rw 1 root root 1 usr/sbin/fsck.ext4' >"$image"

cat >/tmp/stand-ins <<'END'
step() {
  left=$((left - 1))
  [ $left != 0 ] || kill -KILL $$
  "$@"
}
list() { for last; do :; done; cat "$last"; }
kernels() { if [ "$1" = list ]; then echo "$KERNEL"; else cat; fi; }
generate() {
  echo '-rw 1 root root 1 usr/sbin/fsck.ext4' >"$image.new"
  [ ! -e $IN_INITRAMFS ] || echo '-rw 1 root root 1 usr/sbin/e2mend' >>"$image.new"
  step mv "$image.new" "$image"
}
for command in ln mv rm touch mkdir rmdir dpkg-divert; do alias "$command=step $command"; done
alias lsinitramfs=list update-initramfs=generate linux-version=kernels sync=:
. /usr/sbin/e2mend-boot
END

# The first argument is the step to be killed at, or 0.
switch() {
  steps=$1
  shift
  left=$steps sh /tmp/stand-ins "$@" >/tmp/output 2>&1
}
on() { switch "$1" enable --memory 450; }
off() { switch "$1" disable; }

state() {
  find /usr/sbin/fsck.* /etc/systemd/system /var/lib/e2mend /boot -printf '%p %l\n' 2>/dev/null | sort
  dpkg-divert --list | sort
  cat /boot/initrd.img-*
}

expect() {
  state | diff "/tmp/$1" - || { echo "not $1, after a kill at step $step of $2" && cat /tmp/output && exit 1; }
}

state >/tmp/off
on 0
state >/tmp/on
for pair in on:off off:on; do
  goal=${pair%:*} start=${pair#*:} step=1
  while :; do
    for way in "$goal" "$start"; do
      "$start" 0
      "$goal" $step && break 2 || [ $? = 137 ] || { cat /tmp/output && exit 1; }
      for type in ext2 ext3 ext4; do [ -x /sbin/fsck.$type ] || { echo "no fsck.$type at step $step" && exit 1; }; done
      "$way" 0 || { cat /tmp/output && exit 1; }
      expect "$way" "$goal"
    done
    step=$((step + 1))
  done
  echo "$((step - 1)) kills in switching $goal"
done
