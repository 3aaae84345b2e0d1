#!/usr/bin/env bash
# host.sh DIR CGROUP boots systemd on a throwaway copy of this machine's files. It must run as the first
# process of new mount, network and PID namespaces. The copy is an overlay in memory, mounted below DIR.
set -euo pipefail
readonly DIR=$1 CGROUP=$2 ROOT=$1/root

echo 0 >"$CGROUP/cgroup.procs"
ip link set lo up

mount -t tmpfs tmpfs "$DIR"
mkdir "$DIR/upper" "$DIR/work" "$ROOT"
mount -t overlay overlay -o "lowerdir=/,upperdir=$DIR/upper,workdir=$DIR/work" "$ROOT"
mount -t proc proc "$ROOT/proc"
mount --bind -o ro "$ROOT/proc/sys" "$ROOT/proc/sys"
mount -t sysfs -o ro sysfs "$ROOT/sys"
mount -t tmpfs -o mode=755 tmpfs "$ROOT/dev"
for device in null zero random urandom full tty; do cp -a "/dev/$device" "$ROOT/dev/"; done
mkdir "$ROOT/dev/pts"
mount -t devpts -o newinstance devpts "$ROOT/dev/pts"
ln -s pts/ptmx "$ROOT/dev/ptmx"

# No service starts by itself, since some of them would change the kernel that the machines share.
rm -rf "${ROOT:?}"/{etc,lib}/systemd/system/*.wants "${ROOT:?}"/lib/systemd/system-generators

cd "$ROOT"
pivot_root . mnt
umount --lazy /mnt
exec unshare --cgroup sh -c 'mount -t cgroup2 cgroup2 /sys/fs/cgroup &&
  container=other exec /lib/systemd/systemd --unit=systemd-journald.service'
