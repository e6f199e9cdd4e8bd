# Disks that lvm2 makes.

pv() {
  pvcreate -qq -y --metadatasize 60k --dataalignment 64k "$@"
}

vg() {
  vgcreate -qq -s 64k "$@"
}

# lv GROUP NAME EXTENTS [OPTION or PLACE...]
lv() {
  local group=$1 volume=$2 extents=$3
  shift 3
  lvcreate -qq -y -n "$volume" -l "$extents" "$group" "$@"
}

finish() {
  deactivate
  detach
}

# As an installer makes it, with LVM's own sizes.
disk lvm-default 15M gpt 1M ""
format ${disk}p1
record 1 ${disk}p1
vgcreate -qq ubuntu-vg ${disk}p2
lv ubuntu-vg ubuntu-lv 1
lv ubuntu-vg swap 1
mke2fs -q -t ext4 -E nodiscard -d /tmp/tree /dev/ubuntu-vg/ubuntu-lv
damage /dev/ubuntu-vg/ubuntu-lv
record ubuntu-vg/ubuntu-lv /dev/ubuntu-vg/ubuntu-lv
mkswap /dev/ubuntu-vg/swap >/dev/null
finish

disk lvm-linear 4M
pv $disk
vg vg $disk
lv vg pieces 3 $disk:40-42
lv vg plain 12 $disk:5-16
lvextend -qq -l +5 vg/pieces $disk:0-4
lvextend -qq -l +1 vg/pieces $disk:62
lvextend -qq -l +7 vg/pieces $disk:17-23
lv vg frozen 12
lv vg blank 2
for volume in pieces plain frozen; do fill vg/$volume; done
lvchange -qq -pr vg/frozen
finish

disk lvm-striped 8M gpt 2M 2M 2M
pv ${disk}p1 ${disk}p2 ${disk}p3
vg vg ${disk}p1 ${disk}p2 ${disk}p3
lv vg two 6 -i 2 -I 4k ${disk}p3 ${disk}p1
lv vg three 6 -i 3 -I 16k
lvextend -qq -l +6 -i 2 -I 64k vg/two ${disk}p2 ${disk}p3
lvextend -qq -l +9 vg/three
lvextend -qq -l +4 -i 1 vg/two ${disk}p1
fill vg/two
fill vg/three
finish

# The first has no metadata area, the second has two, and that of the third is switched off.
disk lvm-areas 7M dos 2M 2M 2M
pv --pvmetadatacopies 0 ${disk}p1
pv --pvmetadatacopies 2 ${disk}p2
pv --metadataignore y ${disk}p3
vg vg ${disk}p1 ${disk}p2 ${disk}p3
lv vg data 16 ${disk}p1:0-4 ${disk}p2:0-4 ${disk}p3:0-5
fill vg/data
finish

disk lvm-wrapped 2M
pvcreate -qq --metadatasize 32k --dataalignment 4k $disk
vg vg $disk
lv vg data 16
fill vg/data
# The area's header, at 4 KiB, has the size of the ring and the offset and size of the text.
field() { od -An -tu4 -j $((4096 + $1)) -N4 $disk; }
tags=0
while [ $(($(field 40) + $(field 48))) -le $(field 32) ]; do
  tags=$((tags + 1))
  lvchange -qq --addtag tag$tags vg/data
done
finish

disk lvm-snapshot 5M
pv $disk
vg vg $disk
lv vg origin 12
lv vg plain 12
lv vg merging 12
format /dev/vg/origin
format /dev/vg/merging
lvcreate -qq -s -n frozen -l 8 vg/origin
lvcreate -qq -s -n merged -l 8 vg/merging
damage /dev/vg/origin
damage /dev/vg/merging
record vg/origin /dev/vg/origin
fill vg/plain
# The merge waits for the next activation.
deactivate
lvconvert -qq --merge vg/merged
finish

disk lvm-special 24M gpt 12M 10M
pv ${disk}p1 ${disk}p2
vg vg ${disk}p1 ${disk}p2
lv vg mirrored 12 --type raid1 -m 1 --nosync
lv vg pool 16 --type thin-pool --poolmetadatasize 2M --poolmetadataspare n
lvcreate -qq -n thin -V 768k vg/pool
lv vg cached 12 ${disk}p1
lv vg fast 16 --type cache-pool --poolmetadatasize 2M --poolmetadataspare n ${disk}p2
lvconvert -qq -y --type cache --cachepool fast --poolmetadataspare n vg/cached
lv vg plain 12
for volume in mirrored thin cached; do format /dev/vg/$volume; done
lvcreate -qq -s -n copy vg/thin
fill vg/plain
finish

# One group on two disks. The second has no metadata.
disk lvm-second 2M
second=$disk
disk lvm-first 2M
pv $disk
pv --pvmetadatacopies 0 $second
vg vg $disk $second
lv vg here 12 $disk
lv vg across 12 $disk:12-17 $second:0-5
fill vg/here
format /dev/vg/across
finish

disk lvm-nested 7M
pv $disk
vg host $disk
lv host guest 40 $disk:60-99
lvextend -qq -l +50 host/guest $disk:0-49
guest=$(losetup -fP --show /dev/host/guest)
partition $guest dos 1M ""
fill host/guest/1 ${guest}p1
pv ${guest}p2
vg inner ${guest}p2
# The first piece lies across the two of the outer volume.
lv inner root 10 ${guest}p2:3-12
lvextend -qq -l +3 inner/root ${guest}p2:0-2
fill host/guest/2/inner/root /dev/inner/root
vgchange -qq -an inner
losetup -d $guest
finish

sector=4096
disk lvm-4k 6M gpt 2M 2M
pv ${disk}p1 ${disk}p2
vg vg ${disk}p1 ${disk}p2
lv vg data 48 -i 2 -I 8k
fill vg/data
finish
sector=

# Two installations that chose the same name.
disk lvm-twins 5M dos 2M 2M
for number in 1 2; do
  only="--devices ${disk}p$number"
  pv $only ${disk}p$number
  vg $only vg ${disk}p$number
  lv vg root 12 $only
  fill "$(vgs $only --noheadings -o uuid | tr -d ' -')/root" /dev/vg/root
  vgchange -qq $only -an
done
detach
