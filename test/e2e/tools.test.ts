/** The commands that tools send to VirtualBox, in their order. */
import { existsSync, readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { guestImage } from '../guest/build.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { Code, Probe, strokes } from '../support/probe.ts';
import { Program } from '../support/program.ts';

async function shimmed() {
  const namespace = removedAfterTest(await NetworkNamespace.create());
  const home = removedAfterTest(new Home());
  await home.headbox('shims', home.file('bin'));
  const attempt = (line: string) => {
    const [command, ...words] = [...namespace.prefix, home.file('bin/VBoxManage'), ...line.split(' ')];
    return new Program(command, words, { env: home.env, cwd: home.path });
  };
  const manage = async (...lines: string[]) => {
    let output = '';
    for (const line of lines) output = await attempt(line).succeeds();
    return output;
  };
  return { namespace, home, attempt, manage };
}

it("builds as Packer's virtualbox-iso does", async () => {
  const { namespace, home, attempt, manage } = await shimmed();
  expect(await manage('--version')).toMatch(/^7\.\d+\.\d+\S*r\d+\n$/);
  await manage('createvm --name trial --ostype Debian_64 --register --default --basefolder trials');
  expect(await manage('showvminfo trial --machinereadable')).toMatch(/^graphicscontroller="\w+"$/m);
  await manage('unregistervm trial --delete');
  expect(await manage('list systemproperties')).toMatch(/^Default Guest Additions ISO:/m);
  await manage(
    'setextradata global GUI/SuppressMessages confirmInputCapture,remindAboutAutoCapture',
    'createvm --name box --ostype Debian_64 --register',
    ...[
      '--boot1 disk --boot2 dvd --boot3 none --boot4 none',
      '--cpus 1 --ioapic on --memory 256',
      '--usb off --audio-enabled off --audio-driver none --audiocontroller ac97 --mouse ps2 --keyboard ps2',
      '--chipset piix3 --firmware bios',
      [1, 2, 3, 4, 5, 6, 7, 8].map((n) => `--nictype${n} 82540EM`).join(' '),
      '--graphicscontroller vboxvga --vram 4 --rtcuseutc off --nested-hw-virt off --accelerate3d off',
      '--vrdeaddress 127.0.0.1 --vrdeauthtype null --vrde on --vrdeport 5950',
      '--nic1 nat --nat-localhostreachable1 on --natpf1 packercomm,tcp,127.0.0.1,2222,,22',
      `--uart1 0x3F8 4 --uartmode1 server ${home.file('serial')}`,
    ].map((options) => `modifyvm box ${options}`),
    'createhd --filename output/box.vdi --size 40 --format VDI --variant Standard',
    'storagectl box --name IDE --add ide',
    'storageattach box --storagectl IDE --port 0 --device 0 --type hdd --medium output/box.vdi --nonrotational off --discard off',
    `storageattach box --storagectl IDE --port 0 --device 1 --type dvddrive --medium ${guestImage('probe')}`,
  );
  expect((await attempt('modifyvm box --natpf1 packercomm,tcp,127.0.0.1,2223,,22').result()).stderr).toMatch(
    /A NAT rule of this name already exists/,
  );

  await manage('startvm box --type headless');
  const probe = new Probe(home.file('serial'));
  await probe.says(/^device .*Keyboard/i);
  await manage('controlvm box keyboardputscancode 1e 9e 1c 9c');
  await probe.until(() => expect(probe.keys).toEqual(strokes(Code.a, Code.enter)));
  await probe.shell(
    'modprobe e1000; ip address add 10.0.2.15/24 dev eth0; ip link set eth0 up; nc -l -p 22 -e echo SSH >/dev/null 2>&1 &',
  );
  expect(await namespace.greeting('127.0.0.1', 2222)).toBe('SSH\n');
  probe.close();
  expect((await attempt('unregistervm box --delete').result()).stderr).toMatch(/VBOX_E_INVALID_OBJECT_STATE/);

  await manage(
    'controlvm box poweroff',
    'storageattach box --storagectl IDE --port 0 --device 1 --medium none',
    'modifyvm box --natpf1 delete packercomm',
    'export box --output output/box.ovf',
    'unregistervm box --delete',
  );
  expect(readdirSync(home.file('output')).sort()).toEqual([expect.stringMatching(/^box-disk0*1\.vmdk$/), 'box.ovf']);
  expect(existsSync(guestImage('probe'))).toBe(true);
});

it('wires a machine as GNS3 does', async () => {
  const { manage } = await shimmed();
  const quietly = (...lines: string[]) => manage(...lines.map((line) => `--nologo ${line}`));
  expect(await quietly('list systemproperties')).toMatch(
    /^API version: +7_0\n.*^Maximum PIIX3 Network Adapter count: +8$/ms,
  );
  await quietly(
    'createvm -name node -register',
    'modifyvm node --cableconnected1 off --nictrace1 off --nictype1 82540EM --nic1 null',
    'startvm node --type headless',
    'guestproperty set node NameInGNS3 R1',
    ...[
      'nic1 generic UDPTunnel',
      'nicproperty1 sport=10001',
      'nicproperty1 dest=127.0.0.1',
      'nicproperty1 dport=10002',
      'setlinkstate1 on',
    ].map((action) => `controlvm node ${action}`),
  );
  expect(await quietly('showvminfo --machinereadable -- node')).toMatch(
    /^chipset="piix3"\nhwvirtex="on"\n.*^cableconnected1="on"\nnic1="generic"$/ms,
  );
  await quietly(
    'controlvm node savestate',
    'modifyvm node --uart1 off --nic1 null',
    'startvm node',
    'controlvm node poweroff',
  );
});
