#!/bin/busybox sh
# The guest's only job: mount each disk in turn, run its script if it has one, and unmount it.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod "$module"; done
run() {
  [ ! -f "/$1.script" ] || (cd /mnt && perform "/dev/$1" "$2" <"/$1.script")
}

# A kernel that hangs on a disk shows its blocked tasks and stops.
while read -r disk options mark; do
  echo "started $disk"
  (sleep 45 && dmesg -n 8 && echo w >/proc/sysrq-trigger && echo b >/proc/sysrq-trigger) &
  watchdog=$!
  mount -t ext4 -o "$options" "/dev/$disk" /mnt && run "$disk" "$mark" && umount /mnt && echo "finished $disk"
  umount /mnt 2>/dev/null
  kill $watchdog
done </disks
poweroff -f
