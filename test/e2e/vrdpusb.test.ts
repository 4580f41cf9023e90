/** VirtualBox's USB channel, from a scripted client to a real guest; and the filters' commands. */
import { afterAll, beforeAll, expect, it } from 'vitest';
import { hex } from '../support/bytes.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Code, strokes } from '../support/probe.ts';
import { VrdpClient, VrdpCode } from '../support/vrdp-client.ts';

const USAGE_A = 4;

let machine: TestMachine;
beforeAll(async () => {
  machine = await TestMachine.boot(['--usbehci', 'on', '--mouse', 'ps2']);
  await filter('add', '0', '--name', 'keys', '--vendorid', '0x1234', '--product', 'scripted*', '--remote', 'yes');
});
afterAll(() => machine.remove());

const filter = (...words: string[]) => machine.home.headbox('usbfilter', ...words, '--target', machine.name);
const connect = async () => removedAfterTest(await VrdpClient.connect(machine.rdpPort));

async function causes(action: () => unknown, fields: Record<string, unknown>) {
  const before = machine.log.length;
  await action();
  return machine.logs(fields, before);
}

async function types(client: VrdpClient) {
  await machine.probe.says(/^device HID 1234:5678/);
  await machine.probe.forgetEvents();
  await client.type(USAGE_A);
  await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.a)));
}

it('brings a keyboard to the guest, and follows its plug and Client/DisableUSB', async () => {
  const client = await connect();
  await types(client);
  expect(client.codes).toEqual(expect.arrayContaining([VrdpCode.open, VrdpCode.setConfiguration, VrdpCode.claim]));

  await causes(() => (client.isPlugged = false), { msg: 'detached a USB device' });
  await machine.probe.forgetEvents();
  client.isPlugged = true;
  await types(client);

  await causes(() => machine.control('vrdeproperty', 'Client/DisableUSB=1'), { msg: 'detached a USB device' });
  expect(await machine.home.headbox('list', 'usbhost')).not.toContain('Scripted');
  await machine.probe.forgetEvents();
  await machine.control('vrdeproperty', 'Client/DisableUSB=');
  await types(client);
  await causes(() => client.remove(), { msg: 'detached a USB device' });
});

it("refuses a device whose descriptor lies, and shows a device's name as text", async () => {
  const client = await connect();
  client.configuration = hex('09 02 0b00 01 01 00 80 32  00 04');
  client.product = 'Scripted\n\x1b[2JUUID: forged';
  await machine.logs({ msg: 'cannot attach a USB device', reason: 'a USB descriptor has a wrong length' });
  for (const shown of [await machine.home.headbox('list', 'usbhost'), await machine.command('showvminfo')]) {
    expect(shown).toContain('forged');
    expect(shown).not.toContain('\x1b');
    expect(shown).not.toMatch(/Scripted$/m);
  }
});

it('changes filters while the machine runs, and names what is wrong with a command', async () => {
  await filter('modify', '0', '--remote', 'no');
  await causes(connect, { msg: 'no USB filter fits', usbId: '1234:5678' });
  await causes(() => filter('add', '0', '--name', 'any', '--revision', '102'), { filter: 'any' });
  await filter('remove', '1');
  const info = await machine.info();
  expect(info).toMatchObject({ ehci: 'on', USBFilterName1: 'any', USBFilterRevision1: '0102' });
  expect(info).not.toHaveProperty('USBFilterName2');

  const attempt = (...words: string[]) => machine.home.attempt('usbfilter', ...words, '--target', machine.name);
  expect(await attempt('remove', '1')).toMatchObject({ code: 1, stderr: expect.stringMatching(/no USB filter 1/) });
  expect(await attempt('modify', '0', '--vendorid', 'xyz')).toMatchObject({ code: 2 });
  expect((await machine.attempt('controlvm', 'usbattach', 'nothing')).stderr).toMatch(/list usbhost/);
});
