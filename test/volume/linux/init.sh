#!/bin/busybox sh
# The guest's first process. Its one disk holds a tar archive, which goes in and comes back out.
/bin/busybox --install -s /sbin
export PATH=/bin:/sbin MDADM_NO_UDEV=1 LVM_SUPPRESS_FD_WARNINGS=1
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t tmpfs -o size=1g work /work
hostname guest
dmesg -n 1
# Before any time that the tests use.
date -s @1700000000 >/dev/null
for module in virtio_pci virtio_blk loop dm-mod dm-snapshot dm-thin-pool dm-cache dm-cache-smq \
  dm-raid raid0 raid1 raid10 raid456; do
  modprobe $module
done
# There is no udev, and there are no programs to check the metadata of pools.
cat >/etc/lvm/lvm.conf <<END
devices { obtain_device_list_from_udev = 0 hints = "none" }
activation { udev_sync = 0 udev_rules = 0 monitoring = 0 }
global { use_lvmpolld = 0 thin_check_executable = "" cache_check_executable = "" }
backup { backup = 0 archive = 0 }
END
for command in pvcreate pvchange pvs vgcreate vgchange vgextend vgs lvcreate lvchange lvconvert lvextend lvs; do
  ln -s /bin/lvm /bin/$command
done
# Busybox's shell prefers its own programs of these names.
printf 'alias %s=/bin/%s\n' losetup losetup mke2fs mke2fs >/etc/aliases
cd /work
tar -xf /dev/vda
sh -ec '. /etc/aliases; . ./script.sh' && tar -cf /dev/vda . && sync && echo "The script succeeded."
poweroff -f
