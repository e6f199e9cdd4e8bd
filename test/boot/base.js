/** A Debian 12 system that has never seen e2mend. It is built once, from this machine's apt sources. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

const PACKAGES = "systemd systemd-sysv udev initramfs-tools e2fsprogs busybox zstd kmod linux-image-cloud-amd64";
const SOURCES = ["/etc/apt/sources.list.d/debian.sources", "/etc/apt/sources.list"];
/** With these, the hooks of initramfs-tools do not probe the disks of the machine that runs the chroot. */
const NO_PROBING = "FSTYPE=ext4\nRESUME=none\n";

function bootstrap(tree, settings) {
  const words = [
    "--variant=apt",
    `--include=${PACKAGES}`,
    '--setup-hook=mkdir -p "$1/etc/initramfs-tools/conf.d"',
    `--setup-hook=upload ${settings} /etc/initramfs-tools/conf.d/guest`,
    ...["bookworm", tree, ...SOURCES.filter(existsSync).slice(0, 1)],
  ];
  execFileSync("unshare", ["--mount", "mmdebstrap", ...words], { stdio: "inherit" });
}

/** Makes the image unless it is there. */
export function buildBase(image) {
  if (existsSync(image)) return;
  const folder = join(dirname(image), "bootstrap");
  const [tree, settings, unfinished] = ["tree", "settings", "image"].map((name) => join(folder, name));
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(settings, NO_PROBING);
  bootstrap(tree, settings);
  execFileSync("mke2fs", [..."-q -t ext4 -L root -J size=128 -d".split(" "), tree, unfinished, "1500M"]);
  renameSync(unfinished, image);
  rmSync(folder, { recursive: true });
}
