import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { outputOf, ROOT } from '../../scripts/process.js';
import { QEMU } from '../../src/emulator/programs.ts';
import { PATIENCE_MS } from './changes.ts';
import { TestMachine } from './machine.ts';
import type { NetworkNamespace } from './namespace.ts';

const SHARE = [
  ...['-fsdev', 'local,id=host,path=/,security_model=none,readonly=on,multidevs=remap'],
  ...['-device', 'virtio-9p-pci,fsdev=host,mount_tag=host,addr=1f'],
];

const X_CONFIG = `
Section "ServerFlags"
  Option "AutoAddDevices" "off"
EndSection
Section "Module"
  Disable "glx"
EndSection
Section "Device"
  Identifier "card"
  Driver "modesetting"
  Option "AccelMethod" "none"
EndSection
Section "InputDevice"
  Identifier "keyboard"
  Driver "evdev"
  Option "Device" "/dev/keyboard"
  Option "CoreKeyboard"
EndSection`;

/** A guest that runs the host's own programs, from the host's root shared read-only. It sees its home as /mnt. */
export class Userland {
  #scripts = 0;

  private constructor(readonly machine: TestMachine) {}

  /** @param extra arguments for QEMU, which a program of its name on the path adds to those of headbox */
  static async boot(options: string[] = [], extra: string[] = [], namespace?: NetworkNamespace) {
    const machine = await TestMachine.withProbe(['--memory', '768', ...options]);
    const { home } = machine;
    home.prefix = namespace?.prefix ?? [];
    const real = outputOf('sh', ['-c', 'command -v "$0"', QEMU]).trim();
    const quoted = [real, ...SHARE, ...extra].map((word) => `'${word}'`);
    mkdirSync(home.file('bin'));
    writeFileSync(home.file(`bin/${QEMU}`), `#!/bin/sh\nexec ${quoted[0]} "$@" ${quoted.slice(1).join(' ')}\n`, {
      mode: 0o755,
    });
    home.env.PATH = [home.file('bin'), process.env.PATH].join(delimiter);
    const guest = new Userland(machine);
    try {
      await machine.start();
      await machine.guestIsUp();
      await guest.#mount();
    } catch (error) {
      await machine.remove();
      throw error;
    }
    return guest;
  }

  async #mount() {
    await this.machine.probe.shell(
      'modprobe -a 9pnet_virtio 9p; mkdir /host; mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host; ' +
        `mkdir /files /checkout; mount --bind /host${this.machine.home.path} /files; mount --bind /host${ROOT} /checkout; ` +
        'for path in tmp run var; do mount -t tmpfs tmpfs /host/$path; done; mkdir -p /host/var/log /host/var/lib/xkb /dev/pts; ' +
        'mount -t devpts devpts /dev/pts; for path in dev proc sys; do mount --rbind /$path /host/$path; done; ' +
        // The checkout may lie in one of the folders that were just covered.
        `mount --bind /files /host/mnt; mkdir -p /host${ROOT}; mount --bind /checkout /host${ROOT}`,
    );
  }

  /** Gives the path in the guest. The guest remembers what it has read, so each name is written only once. */
  file(name: string, content: string | Buffer) {
    writeFileSync(this.machine.home.file(name), content);
    return `/mnt/${name}`;
  }

  /** Gives what the script prints. What it leaves running must not keep its output open. */
  run(script: string) {
    const path = this.file(`script-${++this.#scripts}`, `export DISPLAY=:0 LANG=C.UTF-8 HOME=/tmp\n${script}`);
    return this.machine.probe.shell(`chroot /host /bin/sh ${path} 2>&1`);
  }

  /** Xorg with no window manager, and the stock agent. */
  async startDesktop() {
    await this.machine.probe.shell('modprobe -a virtio_console uinput');
    await this.run(`
      ln -s /dev/input/$(grep -A4 'AT Translated' /proc/bus/input/devices | grep -o 'event[0-9]*') /dev/keyboard
      mkfifo /tmp/ready
      cp ${this.file('xorg.conf', X_CONFIG)} /tmp
      /usr/lib/xorg/Xorg :0 -config /tmp/xorg.conf -noreset -nolisten tcp -s 0 -displayfd 3 3>/tmp/ready >/dev/null 2>&1 &
      read display </tmp/ready
      mkdir /run/spice-vdagentd
      /usr/sbin/spice-vdagentd -X -s /dev/vport*p1 >/dev/null 2>&1
      spice-vdagent -x -s /dev/vport*p1 >/tmp/agent.log 2>&1 &`);
    await this.machine.logs({ msg: "the guest's agent", running: true });
  }

  /** Gives what the script prints once that is as expected, or what it printed last. The guest does the waiting. */
  eventually(script: string, expected: string) {
    const wanted = this.file(`expected-${++this.#scripts}`, expected);
    return this.run(`
      end=$(($(date +%s) + ${Math.floor(PATIENCE_MS / 1500)}))
      until seen=$(${script}); [ "$seen" = "$(cat ${wanted})" ] || [ $end -lt $(date +%s) ]; do sleep 0.1; done
      printf '%s\\n' "$seen"`);
  }

  remove() {
    return this.machine.remove();
  }
}
