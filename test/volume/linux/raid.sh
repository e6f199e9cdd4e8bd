# Disks that mdadm makes.

# array LEVEL METADATA COUNT [OPTION...] MEMBER...: a new array, as /dev/md0.
array() {
  local level=$1 metadata=$2 count=$3
  shift 3
  mdadm -q --create /dev/md0 --run --assume-clean --level "$level" --metadata "$metadata" --raid-devices "$count" "$@"
}

stop() {
  sync
  mdadm -q --stop /dev/md0
}

for metadata in 0.90 1.0 1.1 1.2; do
  # The member is the last partition, and ends where the disk does.
  disk raid1-$metadata-partition 5M dos 1M ""
  format ${disk}p1
  record 1 ${disk}p1
  array 1 $metadata 2 ${disk}p2 "$(other ${disk}p2)"
  fill 2 /dev/md0
  detach

  disk raid1-$metadata-whole 5M
  array 1 $metadata 2 --bitmap internal $disk "$(other $disk)"
  partition /dev/md0 gpt 1M 1M
  fill 1 /dev/md0p1
  fill 2 /dev/md0p2
  detach
done

# Partition 1 is in use, 2 is being rebuilt, 3 failed before the file system was damaged, and 4 is a spare.
for metadata in 0.90 1.0 1.2; do
  disk raid1-$metadata-states 9M dos 2M 2M 2M 2M
  array 1 $metadata 2 ${disk}p1 ${disk}p3
  format /dev/md0
  mdadm -q /dev/md0 --fail ${disk}p3 --remove ${disk}p3
  damage /dev/md0
  record 1 /dev/md0
  # The rebuild halts at this sector.
  echo frozen >/sys/block/md0/md/sync_action
  mdadm -q /dev/md0 --add ${disk}p4
  mdadm -q /dev/md0 --add ${disk}p2
  echo 512 >/sys/block/md0/md/sync_max
  echo idle >/sys/block/md0/md/sync_action
  sleep 2
  detach
done

# The first member of each. With the superblock at the end, it starts with the file system.
for metadata in 0.90 1.0 1.2; do
  disk raid-$metadata-levels 7M dos 2M 2M 2M
  number=0
  for level in 0 5 10; do
    number=$((number + 1))
    member=${disk}p$number
    # This mdadm makes no RAID0 with the old metadata.
    [ $level/$metadata != 0/0.90 ] || level=4
    array $level $metadata 3 --chunk 64 $member "$(other $member)" "$(other $member)"
    mke2fs -qF -t ext4 -O ^has_journal -E nodiscard -d /tmp/tree /dev/md0
    stop
  done
  detach
done

# A RAID10 of two members, in the usual layout, is a mirror.
disk raid10-pair 2M
array 10 1.0 2 --chunk 64 $disk "$(other $disk)"
fill - /dev/md0
detach

for metadata in 1.0 1.2; do
  disk lvm-on-raid1-$metadata 5M dos ""
  array 1 $metadata 2 ${disk}p1 "$(other ${disk}p1)"
  pv /dev/md0
  vg nas /dev/md0
  lv nas data 8 /dev/md0:20-27
  lvextend -qq -l +8 nas/data /dev/md0:0-7
  fill nas/data
  finish
done

# mdadm leaves the superblock of the file system that was there before.
disk raid1-over-ext4 3M
format $disk
array 1 1.2 2 $disk "$(other $disk)"
fill - /dev/md0
detach
