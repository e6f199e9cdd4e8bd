# What the recipes of the disks are made of.

mkdir -p /tmp/tree/docs
awk 'BEGIN { for (n = 0; n < 100; n++) printf "%4095d\n", n }' >/tmp/tree/docs/numbers
echo "Water the plants on Friday." >/tmp/tree/note.txt
awk 'BEGIN { for (n = 0; n < 2048; n++) printf "%-4095d\n", n }' >/tmp/stamps

# partition DEVICE gpt|dos SIZE...
partition() {
  local device=$1 label=$2
  shift 2
  printf ',%s\n' "$@" | sfdisk -q --label "$label" "$device"
}

# disk NAME SIZE [gpt|dos SIZE...]: a new disk, as $disk.
disk() {
  name=$1
  echo "Making $name"
  truncate -s "$2" "$name.img"
  disk=$(losetup -fP --show --sector-size "${sector:-512}" "$name.img")
  shift 2
  [ $# = 0 ] || partition "$disk" "$@"
}

# A device that is not kept, such as the other member of a mirror.
other() {
  local file=$(mktemp)
  truncate -s "$(blockdev --getsize64 "$1")" "$file"
  losetup -f --show "$file"
}

# Numbers each 4 KiB, so that none can be mistaken for another, and makes a file system of small groups over that.
format() {
  head -c "$(blockdev --getsize64 "$1")" /tmp/stamps >"$1"
  local layout="-b 1024 -g 256"
  [ -z "$sector" ] || layout="-b $sector"
  mke2fs -qF -t ext4 -O ^has_journal,^resize_inode,^flex_bg $layout -N 32 -E nodiscard,lazy_itable_init=0 -d /tmp/tree "$1"
}

# The repair has to write to the first three groups.
damage() {
  printf 'sif note.txt links_count 7\nfreeb 100 500\n' | debugfs -w -f - "$1" >/dev/null 2>&1
}

# record VOLUME DEVICE: what Linux reads there, under the name that --volume takes. The whole disk is "-".
record() {
  sync
  echo "$name $1 $(sha256sum <"$2" | cut -d' ' -f1)" >>sums.txt
}

# fill VOLUME [DEVICE]: a damaged file system.
fill() {
  local device=${2:-/dev/$1}
  format "$device"
  damage "$device"
  record "$1" "$device"
}

deactivate() {
  vgchange -qq -an
}

detach() {
  sync
  mdadm -q --stop --scan
  losetup -D
}
