import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { outputOf } from '../../scripts/process.js';
import { QEMU } from '../../src/emulator/programs.ts';
import { guestImage } from '../guest/build.js';
import { PLACE, type PrivateHost } from './private-host.ts';
import { Probe } from './probe.ts';
import type { Program } from './program.ts';

/** Emulation is slow, so all that the distribution would start or generate is hidden. */
const INIT = `#!/bin/busybox sh
/bin/busybox mkdir -p /dev /proc /sbin /usr/bin /usr/sbin /host /new
/bin/busybox --install -s
set -e
mount -t devtmpfs devtmpfs /dev
modprobe -a virtio_pci 9pnet_virtio 9p
mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host
mount -t tmpfs -o mode=755 tmpfs /new
cd /new
mkdir -p dev proc sys run tmp var etc usr
cp -d /host/bin /host/sbin /host/lib /host/lib64 .
for folder in etc usr; do mount --bind /host/$folder $folder; done
for folder in run usr/lib/systemd/system/*.target.wants usr/lib/systemd/system-generators; do
  mount -t tmpfs -o mode=755 tmpfs $folder
done
mkdir .${PLACE}
mount --bind /host${PLACE} .${PLACE}
cp -a .${PLACE}/home /bin/probe run
mount --bind run/home .${PLACE}/home
exec switch_root /new /lib/systemd/systemd
`;

const PROBE_UNIT = `[Unit]
Wants=systemd-journald.service
[Service]
ExecStartPre=stty -F /dev/ttyS0 115200 raw -echo clocal
ExecStart=sh -c 'exec /run/probe </dev/ttyS0 >/dev/ttyS0 2>&1'
[Install]
WantedBy=multi-user.target
`;

/** Gives QEMU's arguments for the probe guest's kernel, with its initramfs and another init. */
function prepareKernel(folder: string) {
  const [kernel, initramfs] = ['vmlinuz', 'initramfs'].map((name) => join(folder, name));
  outputOf('xorriso', ['-osirrox', 'on', '-indev', guestImage('probe'), '-extract', '/boot', folder]);
  writeFileSync(join(folder, 'init'), INIT, { mode: 0o755 });
  const options = { cwd: folder, input: Buffer.from('init'), encoding: 'buffer' };
  appendFileSync(initramfs, outputOf('cpio', ['-o', '-H', 'newc'], options));
  const line = [
    'console=ttyS1 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check',
    'systemd.unit=multi-user.target systemd.journald.forward_to_console=1 systemd.show_status=no systemd.log_level=info',
  ];
  return ['-kernel', kernel, '-initrd', initramfs, '-append', line.join(' ')];
}

/** A guest with no network, in which systemd is process 1. It boots from a private host's files, and changes none. */
export class SystemdGuest {
  private constructor(
    /** Its output is the console, with the journal. */
    readonly qemu: Program,
    private readonly probe: Probe,
    private readonly folder: string,
  ) {}

  /** @param units a folder on the host, with all that the guest is to have in /etc/systemd/system */
  static async boot(host: PrivateHost, units: string) {
    await host.write(`${units}/probe.service`, PROBE_UNIT);
    await host.run('ln', '-s', '../probe.service', `${units}/multi-user.target.wants`);
    await host.run('mount', '--bind', units, '/etc/systemd/system');
    await host.write('/etc/machine-id', `${'1'.repeat(32)}\n`);
    const folder = mkdtempSync(join(tmpdir(), 'headbox-test-'));
    const qemu = host.spawn([
      ...[QEMU, '-nodefaults', '-display', 'none', '-no-reboot', '-m', '2048', '-cpu', 'Nehalem'],
      ...prepareKernel(folder),
      ...['-serial', `unix:${folder}/serial,server=on`, '-serial', 'stdio'],
      ...['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap'],
    ]);
    await qemu.prints(/waiting for connection/);
    return new SystemdGuest(qemu, new Probe(join(folder, 'serial')), folder);
  }

  async isUp() {
    await this.probe.says(/^ready/);
  }

  shell(command: string) {
    return this.probe.shell(`(${command}) 2>&1`);
  }

  remove() {
    this.probe.close();
    rmSync(this.folder, { recursive: true });
  }
}
