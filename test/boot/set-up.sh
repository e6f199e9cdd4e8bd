#!/bin/sh
# Runs once in the guest's chroot, before the package is installed.
set -e
echo guest >/etc/hostname
mkdir -p /data
cat >/etc/fstab <<END
/dev/vda / ext4 defaults 0 1
/dev/vdb /data ext4 defaults,x-systemd.device-timeout=0 0 2
END

# Only e2mend warns of a relation that it does not know. So the console tells who checked, and that it had the config.
printf '[options]\n\twho_checks = true\n' >/etc/e2fsck.conf

cd /etc/systemd/system
for unit in systemd-fsck@ systemd-fsck-root; do
  mkdir -p $unit.service.d
  printf '[Service]\nStandardOutput=journal+console\n' >$unit.service.d/console.conf
done

cat >shell.service <<END
[Unit]
After=multi-user.target
[Service]
Environment="PS1=guest# " SYSTEMD_PAGER=
ExecStart=/bin/sh -i
StandardInput=tty
TTYPath=/dev/ttyS0
KillSignal=SIGHUP
END
mkdir -p multi-user.target.wants
ln -sf ../shell.service multi-user.target.wants/

# These take time, or the console.
for unit in getty.target serial-getty@ttyS0.service timers.target e2scrub_reap.service systemd-logind.service; do
  ln -sf /dev/null $unit
done
