import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { blockDevice, device } from '../../src/emulator/arguments/syntax.ts';
import type { NetworkNamespace } from './namespace.ts';
import { Userland } from './userland.ts';
import { FREERDP, freeRdp } from './viewers.ts';

/** As QEMU's emulated devices call themselves. */
export const UsbId = { stick: '46f4:0001', speakers: '46f4:0002', keyboard: '0627:0001' };
/** Where a guest behind NAT finds its host's loopback. */
export const NAT_HOST = '10.0.2.2';
/** For a guest's shell. The name changes when a stick returns while the old one is still open. */
export const DISK_IN_GUEST = '/dev/$(ls /sys/bus/usb/drivers/usb-storage/*/host*/target*/*/block 2>/dev/null)';

const STICK_BYTES = 32 * 1024 * 1024;
/** A port reset, and then READ(10) in a command block wrapper. The numbers of the calls are linux/usbdevice_fs.h's. */
const INTERRUPT = `
import array, fcntl, glob, os, struct
place = next(os.path.dirname(path) for path in glob.glob('/sys/bus/usb/devices/*/product') if 'HARDDRIVE' in open(path).read())
stick = os.open('/dev/bus/usb/%03d/%03d' % tuple(int(open(f'{place}/{name}').read()) for name in ('busnum', 'devnum')), os.O_RDWR)
RESET, BULK, OUT_ENDPOINT = 0x5514, 0xc0185502, 2
fcntl.ioctl(stick, RESET)
command = array.array('B', struct.pack('<4sIIBBB16s', b'USBC', 1, 65536, 0x80, 0, 10, bytes([0x28, 0, 0, 0, 0, 0, 0, 0, 128])))
fcntl.ioctl(stick, BULK, bytearray(struct.pack('IIIP', OUT_ENDPOINT, len(command), 5000, command.buffer_info()[0])))
`;

/** A viewer's computer, with USB devices: a second guest, in a network namespace that it shares with the server. */
export class UsbDesk {
  private constructor(
    readonly guest: Userland,
    readonly stickFile: string,
    /** What its speakers have played. */
    readonly waveFile: string,
    private readonly folder: string,
  ) {}

  static async boot(namespace: NetworkNamespace) {
    const folder = mkdtempSync(join(tmpdir(), 'headbox-desk-'));
    const [stick, wave] = [join(folder, 'stick'), join(folder, 'played.wav')];
    writeFileSync(stick, randomBytes(STICK_BYTES));
    const devices = [
      ...blockDevice({ driver: 'file', 'node-name': 'stick', filename: stick }),
      ...device('usb-storage', { bus: 'xhci.0', drive: 'stick' }),
      ...['-audiodev', `wav,id=wave,out.frequency=48000,path=${wave}`],
      ...device('usb-audio', { bus: 'xhci.0', audiodev: 'wave' }),
    ];
    const options = ['--usbxhci', 'on', '--keyboard', 'usb', '--mouse', 'ps2', '--nic1', 'nat', '--vrde', 'off'];
    const guest = await Userland.boot(options, devices, namespace);
    await guest.machine.probe.shell('modprobe e1000; ip address add 10.0.2.15/24 dev eth0; ip link set eth0 up');
    return new UsbDesk(guest, stick, wave, folder);
  }

  async startScreen() {
    await this.guest.run(`
      mkfifo /tmp/ready
      Xvfb :0 -noreset -nolisten tcp -extension GLX -screen 0 640x480x24 -displayfd 3 3>/tmp/ready >/dev/null 2>&1 &
      read display </tmp/ready`);
  }

  /** Starts a program, which `hangUp` kills. */
  async start(command: string) {
    await this.guest.run(`${command} >/tmp/client.log 2>&1 </dev/null & echo $! >/tmp/client.pid`);
  }

  connect(port: number, ...ids: string[]) {
    const { parameters } = freeRdp(port, '/bpp:16', '/sec:tls', `'/usb:id,dev:${ids.join('#')}'`);
    return this.start(`${FREERDP} ${parameters.join(' ').replace('127.0.0.1', NAT_HOST)}`);
  }

  async hangUp() {
    await this.guest.run(
      'pid=$(cat /tmp/client.pid); kill -KILL $pid; while [ -e /proc/$pid/fd/0 ]; do sleep 0.1; done',
    );
  }

  /** As a viewer that is killed does on some runs. It asks for 64 kB and reads none, through usbfs. */
  async leaveStickWithinCommand() {
    const said = await this.guest.run(`python3 -S ${this.guest.file('interrupt.py', INTERRUPT)}`);
    assert.equal(said, '');
  }

  async remove() {
    await this.guest.remove();
    rmSync(this.folder, { recursive: true });
  }
}
