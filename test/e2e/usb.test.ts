/** Emulated devices in a second guest reach the first through the real FreeRDP. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFailed } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { bytesOf } from '../../src/codec/image.ts';
import type { TestMachine } from '../support/machine.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { Code, strokes } from '../support/probe.ts';
import { pitchOf, RATE, tone } from '../support/speakers.ts';
import { DISK_IN_GUEST as DISK, UsbDesk, UsbId } from '../support/usb-desk.ts';
import { Userland } from '../support/userland.ts';

const MIB = 1024 * 1024;
const md5 = (bytes: Buffer) => createHash('md5').update(bytes).digest('hex');

let namespace: NetworkNamespace;
let desk: UsbDesk;
let guest: Userland;
let machine: TestMachine;

beforeAll(async () => {
  namespace = await NetworkNamespace.create();
  const boots = [
    UsbDesk.boot(namespace).then((booted) => (desk = booted)),
    Userland.boot(['--usbxhci', 'on', '--mouse', 'ps2'], [], namespace).then((booted) => (guest = booted)),
  ];
  await Promise.allSettled(boots);
  await Promise.all(boots);
  machine = guest.machine;
  await Promise.all([desk.startScreen(), machine.probe.shell('modprobe -a usb_storage sd_mod snd_usb_audio')]);
  await desk.connect(machine.rdpPort, ...Object.values(UsbId));
});

beforeEach(() =>
  onTestFailed(async () => {
    const [client, kernel] = [
      await desk.guest.run('tail -n 30 /tmp/client.log'),
      await guest.run('dmesg | tail -n 30'),
    ];
    console.error(client, kernel, machine.log.slice(-10));
  }),
);

afterAll(async () => {
  await Promise.all([desk?.remove(), guest?.remove()]);
  await namespace.remove();
});

const hasDisk = async (answer: 'yes' | 'no') =>
  expect(await guest.eventually(`[ -b ${DISK} ] && echo yes || echo no`, answer)).toBe(answer);
const onStick = (mebibytes: number, skipped = 0) =>
  md5(readFileSync(desk.stickFile).subarray(skipped * MIB, (skipped + mebibytes) * MIB));
const readInGuest = (mebibytes: number, skipped = 0) =>
  machine.probe.shell(`dd if=${DISK} bs=1M count=${mebibytes} skip=${skipped} iflag=direct 2>/dev/null | md5sum`);

async function uuidOf(product: string) {
  const listed = (await machine.home.headbox('list', 'usbhost')).split('\n\n').find((entry) => entry.includes(product));
  return /UUID: +(\S+)/.exec(listed!)![1];
}

it('attaches nothing without a filter, and logs the command that allows a device', async () => {
  for (const usbId of Object.values(UsbId)) await machine.logs({ msg: 'no USB filter fits', usbId });
  expect(await machine.info()).not.toHaveProperty('USBAttachedUUID1');

  const { allow } = await machine.logs({ usbId: UsbId.stick });
  await machine.home.headbox(...String(allow).split(' ').slice(1));
  await hasDisk('yes');
  expect(await machine.info()).toMatchObject({
    USBAttachedVendorId1: '0x46f4',
    USBAttachedProduct1: 'QEMU USB HARDDRIVE',
  });
});

it('reads and writes a stick, with equal checksums on both sides', async () => {
  expect(await readInGuest(2)).toContain(onStick(2));
  const written = await machine.probe.shell(
    `dd if=/dev/urandom bs=1M count=2 2>/dev/null | tee /tmp/data | md5sum; dd if=/tmp/data of=${DISK} bs=1M seek=5 conv=fsync 2>/dev/null`,
  );
  expect(written).toContain(onStick(2, 5));
});

it('takes keys from a keyboard, which is unplugged while input is disabled', async () => {
  await machine.control('usbattach', await uuidOf('Keyboard'));
  await machine.probe.says(/^device .*USB Keyboard/);
  await machine.probe.forgetEvents();
  await desk.guest.machine.control('keyboardputscancode', '1e', '9e', '30', 'b0');
  await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.a, Code.b)));

  await machine.control('vrdeproperty', 'Client/DisableInput=1');
  expect(await guest.eventually('grep -c "USB Keyboard" /proc/bus/input/devices', '0')).toBe('0');
  await hasDisk('no');
  await machine.control('vrdeproperty', 'Client/DisableInput=');
  await hasDisk('yes');
});

it('plays a tone on speakers, by isochronous transfers', async () => {
  const uuid = await uuidOf('Audio');
  await machine.control('usbattach', uuid);
  await guest.eventually('ls /dev/snd/pcmC0D0p', '/dev/snd/pcmC0D0p');
  const file = guest.file('tone', bytesOf(tone(440, 2)));
  expect(await guest.run(`aplay -q -D plughw:0 -t raw -f S16_LE -c 1 -r ${RATE} ${file} 2>&1 | grep -v underrun`)).toBe(
    '',
  );
  const played = readFileSync(desk.waveFile).subarray(44);
  const left = Int16Array.from({ length: played.length >> 2 }, (_, at) => played.readInt16LE(4 * at));
  expect(pitchOf(left)).toBeCloseTo(440, -0.7);

  await machine.control('usbdetach', uuid);
  expect(await guest.eventually('ls /dev/snd | grep -c pcm', '0')).toBe('0');
});

it('fails a transfer whose viewer is killed, and takes the stick back with the next viewer', async () => {
  const reading = `while dd if=${DISK} of=/dev/null bs=1M count=1 iflag=direct; do echo reading >/tmp/state; done; echo failed >/tmp/state`;
  await guest.run(`(${reading}) >/dev/null 2>&1 &`);
  expect(await guest.eventually('cat /tmp/state 2>&1', 'reading')).toBe('reading');
  await desk.hangUp();
  expect(await guest.eventually('cat /tmp/state', 'failed')).toBe('failed');
  await hasDisk('no');

  await desk.leaveStickWithinCommand();
  await desk.connect(machine.rdpPort, UsbId.stick);
  await hasDisk('yes');
  expect(await readInGuest(2, 4)).toContain(onStick(2, 4));
});

it("lists, attaches and detaches a host's own device, with the viewer's computer as the host", async () => {
  await desk.hangUp();
  const said = await desk.guest.run(`
    headbox() { '${process.execPath}' '${ROOT}/bin/headbox.js' "$@"; }
    headbox createvm --name inner --register >/dev/null
    headbox modifyvm inner --memory 16 --nic1 none --graphicscontroller none --usbxhci on
    headbox usbfilter add 0 --target inner --name stick --product '*HARDDRIVE' --remote no
    headbox startvm inner >/dev/null
    drivers() { readlink /sys/bus/usb/devices/*:*/driver | grep -c usbfs; }
    until [ $(drivers) = 1 ]; do sleep 0.2; done
    headbox list usbhost | tee /tmp/devices
    headbox controlvm inner usbdetach $(grep -B7 HARDDRIVE /tmp/devices | sed -n 's/^UUID: *//p')
    echo "held by QEMU: $(drivers)"`);
  expect(said).toMatch(/Product: +QEMU USB HARDDRIVE\n(.+\n){2}Remote: +no\nMachine: +inner\nCurrent State: +Captured/);
  expect(said).toContain('held by QEMU: 0');
});
