#!/bin/busybox sh
# The guest's only job: mount each disk in turn, run its script if it has one, and unmount it.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod "$module"; done
while read -r disk options mark; do
  mount -t ext4 -o "$options" "/dev/$disk" /mnt || continue
  if [ -f "/$disk.script" ]; then (cd /mnt && perform "/dev/$disk" "$mark" <"/$disk.script"); fi &&
    echo "finished $disk"
  umount /mnt
done </disks
poweroff -f
