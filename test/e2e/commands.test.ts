import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Program } from '../support/program.ts';

let home: Home;
const settingsFile = () => home.file('machines/vm/machine.json');
const modify = (...words: string[]) => home.attempt('modifyvm', 'vm', ...words);

beforeEach(async () => {
  home = removedAfterTest(new Home());
  await home.headbox('createvm', '--name', 'vm', '--register');
});

it("creates, lists and finds machines in VirtualBox's words", async () => {
  const created = await home.headbox('createvm', '--name', 'b', '--ostype', 'debian_64', '--register');
  const [, uuid] = /^Virtual machine 'b' is created and registered\.\nUUID: (.{36})\nSettings file: '.*'\n$/.exec(
    created,
  )!;
  expect(await home.headbox('--nologo', 'list', 'vms')).toContain(`"b" {${uuid}}\n`);
  expect(await home.info(`{${uuid.toUpperCase()}}`)).toMatchObject({
    name: 'b',
    ostype: 'Debian (64-bit)',
    vrde: 'off',
  });
  expect(await home.headbox('showvminfo', 'b')).toMatch(/^State: {23}powered off \(since /m);
  expect(await home.headbox('list', 'ostypes')).toContain('ID:          WindowsXP\n');
  expect(statSync(settingsFile()).mode & 0o777).toBe(0o600);
});

it('takes old and new spellings alike', async () => {
  const words =
    '--vrde on --vrde-port=5000,5010-5012 --vrde-multi-con on --memory=512 --nat-pf1 ssh,tcp,,2222,,22 --boot1 disk';
  expect(await modify(...words.split(' '), '--uart1', '0x3F8', '4', '--uart-mode1', 'file', 'out')).toMatchObject({
    code: 0,
    stderr: '',
  });
  const output = await home.headbox('showvminfo', '--machinereadable', '--', 'vm');
  const lines = [
    'memory=512',
    'boot1="disk"',
    'vrdeport=-1',
    'vrdeports="5000,5010-5012"',
    'vrdemulticon="on"',
    'uart1="0x03f8,4"',
  ];
  lines.push(
    'Forwarding(0)="ssh,tcp,,2222,,22"',
    'vrdeproperty[TCP/Address]=<not set>',
    `uartmode1="file,${home.file('out')}"`,
  );
  expect(output.split('\n')).toEqual(expect.arrayContaining(lines));
});

it('refuses bad input with the cause and the right exit code, and changes nothing', async () => {
  const before = readFileSync(settingsFile(), 'utf8');
  const cases = [
    ['--cpus 2 --memory lots', 2, /Invalid value 'lots' for '--memory'/],
    ['--frobnicate on', 2, /Unknown option: --frobnicate/],
    ['--nic9 nat', 2, /from 1 to 8/],
    ['--vrdeport 70000', 2, /Invalid port list/],
    ['--vrdeproperty Security/Method=none', 2, /Negotiate, TLS, RDP or NLA/],
    ['--vrdeauthtype guest', 1, /Guest Additions/],
    ['--natpf1 a,tcp,,1,,1 --natpf1 a,tcp,,2,,2', 1, /A NAT rule of this name already exists/],
  ] as const;
  for (const [words, code, message] of cases) {
    expect(await modify(...words.split(' '))).toMatchObject({ code, stderr: expect.stringMatching(message) });
  }
  expect(readFileSync(settingsFile(), 'utf8')).toBe(before);
  expect(await home.attempt('showvminfo', 'x')).toMatchObject({
    code: 1,
    stderr: "headbox: error: Could not find a registered machine named 'x'\n",
  });
  expect((await modify('--ioapic', 'off')).stderr).toMatch(
    /^headbox: note: --ioapic is stored but has no effect: .*\n$/,
  );
});

it('stores extradata, whatever the key', async () => {
  await home.headbox('setextradata', 'vm', '__proto__', 'a value');
  await home.headbox('setextradata', 'global', 'GUI/Key', 'x');
  expect(await home.headbox('getextradata', 'vm', 'enumerate')).toBe('Key: __proto__, Value: a value\n');
  expect(await home.headbox('getextradata', 'global', 'GUI/Key')).toBe('Value: x\n');
  await home.headbox('setextradata', 'global', 'GUI/Key');
  expect(await home.headbox('getextradata', 'global', 'GUI/Key')).toBe('No value set!\n');
});

it('loses no setting to commands that run at once', async () => {
  const cards = [2, 3, 4, 5, 6, 7, 8];
  await Promise.all(cards.map((card) => home.headbox('modifyvm', 'vm', `--nic${card}`, 'nat')));
  expect(await home.info('vm')).toMatchObject(Object.fromEntries(cards.map((card) => [`nic${card}`, 'nat'])));
});

it('leaves the old file or the new when a writer is killed', async () => {
  const script = `import { updateMachine } from ${JSON.stringify(join(ROOT, 'dist/machine/lifecycle.js'))};
    for (let round = 0; round < 1000; round++) {
      await updateMachine('vm', (settings) => (settings.description = String(round % 10).repeat(1e6)));
      console.log('written');
    }`;
  for (let kill = 0; kill < 4; kill++) {
    const writer = new Program(process.execPath, ['--input-type=module', '-e', script], { env: home.env });
    await writer.prints(/written/);
    // The next thing to happen in the folder is a write.
    const watcher = watch(home.file('machines/vm'));
    await once(watcher, 'change');
    await writer.stop();
    watcher.close();
    expect(new Set(JSON.parse(readFileSync(settingsFile(), 'utf8')).description).size).toBe(1);
  }
  expect((await modify('--cpus', '2')).code).toBe(0);
});

it('finishes its work when nobody reads its output, and fails when that cannot be stored', async () => {
  const cloning = home.spawn('headbox', ['clonevm', 'vm', '--name', 'copy', '--register']);
  for (const output of [cloning.child.stdout!, cloning.child.stderr!]) output.destroy();
  expect([await cloning.exited, (await home.info('copy')).name]).toEqual([0, 'copy']);

  home.prefix = ['sh', '-c', '"$@" >/dev/full', 'sh'];
  expect(await home.attempt('list', 'vms')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/error: .*ENOSPC/),
  });
});

it('reads settings as editors save them, and names what is wrong with damaged or newer ones', async () => {
  const text = readFileSync(settingsFile(), 'utf8');
  writeFileSync(settingsFile(), `\ufeff${text.replaceAll('\n', '\r\n')}`);
  expect((await home.info('vm')).name).toBe('vm');
  writeFileSync(settingsFile(), text.replace('"cpus": 1', '"cpus": 0'));
  expect((await modify('--cpus', '1')).stderr).toMatch(/machine\.json' is not valid \(cpus: /);
  expect(await home.headbox('list', 'vms')).toMatch(/^"<inaccessible>" \{/);
  writeFileSync(settingsFile(), text.replace('"formatVersion": 1', '"formatVersion": 99'));
  expect((await modify('--cpus', '1')).stderr).toMatch(/from a newer headbox/);
});

describe('disks', () => {
  it('gives the guest each format on both buses, whatever is in the names', async () => {
    const machine = removedAfterTest(await TestMachine.withProbe());
    await machine.command('storagectl', '--name', 'a, "b"', '--add', 'ide');
    const slots = [
      ['a, "b"', 0, 0],
      ['a, "b"', 1, 1],
      ['SATA', 1, 0],
      ['SATA', 2, 0],
      ['SATA', 7, 0],
    ];
    for (const [index, format] of ['VDI', 'VMDK', 'VHD', 'RAW', 'QCOW2'].entries()) {
      const file = `dïsk,file=x: '${format}' $(id).${format}`;
      const created = await machine.home.headbox(
        'createmedium',
        'disk',
        '--filename',
        file,
        '--size',
        `${index + 1}`,
        '--format',
        format,
      );
      expect(created).toMatch(/^Medium created\. UUID: .{36}\n$/);
      const [controller, port, device] = slots[index];
      await machine.command(
        'storageattach',
        `--storagectl=${controller}`,
        `--port=${port}`,
        `--device=${device}`,
        '--type=hdd',
        `--medium=${file}`,
      );
    }
    const name = 'Müller, "x=1" $HOME';
    await machine.command('modifyvm', '--name', name);
    Object.assign(machine, { name });
    await machine.start();
    await machine.guestIsUp();
    await machine.probe.shell(
      'modprobe -a sd_mod ata_piix ahci; until [ $(ls -d /sys/block/sd* | wc -l) = 5 ]; do :; done 2>&-',
    );
    expect(await machine.probe.shell('cat /sys/block/sd*/size | sort -n | xargs')).toBe('2048 4096 6144 8192 10240');
  });

  it("deletes a machine's own disks, but no ISO, no shared disk and none of the user's files", async () => {
    await home.headbox('createvm', '--name', 'other', '--register');
    for (const file of ['own.vdi', 'shared.vdi']) await home.headbox('createhd', '--filename', file, '--size', '1');
    for (const file of ['disc.iso', 'machines/vm/notes.txt']) writeFileSync(home.file(file), 'x');
    for (const [name, files] of [
      ['vm', ['own.vdi', 'shared.vdi', 'disc.iso']],
      ['other', ['shared.vdi']],
    ] as const) {
      await home.headbox('storagectl', name, '--name', 'S', '--add', 'sata');
      for (const [port, file] of files.entries()) {
        await home.headbox(
          'storageattach',
          name,
          '--storagectl=S',
          `--port=${port}`,
          `--type=${file.endsWith('iso') ? 'dvddrive' : 'hdd'}`,
          `--medium=${file}`,
        );
      }
    }
    expect((await home.attempt('createhd', '--filename', 'own.vdi', '--size', '1')).stderr).toMatch(/already exists/);
    await home.headbox('unregistervm', 'vm', '--delete');
    expect(['own.vdi', 'shared.vdi', 'disc.iso'].map((file) => existsSync(home.file(file)))).toEqual([
      false,
      true,
      true,
    ]);
    expect(readdirSync(home.file('machines/vm'))).toEqual(['notes.txt']);
  });
});

describe('vrdeuser', () => {
  const add = (name: string, ...words: string[]) => home.attempt('vrdeuser', 'vm', 'add', name, ...words);
  const users = () => JSON.parse(readFileSync(settingsFile(), 'utf8')).vrde.users;
  const NT_HASH_OF_PASSWORD = 'a4f49c406510bdcab6824ee7c30fd852';

  it('reads a password file as editors save it, and turns authentication on', async () => {
    await modify('--vrde', 'on');
    const files = [
      Buffer.from('Password'),
      Buffer.from('\ufeffPassword\r\n'),
      Buffer.from('\ufeffPassword\r\n', 'utf16le'),
    ];
    for (const [index, content] of files.entries()) {
      writeFileSync(home.file('secret'), content);
      await add(`user ${index}`, '--passwordfile', 'secret', ...(index ? [] : ['--view-only']));
    }
    expect(users().map(({ ntHash }) => ntHash)).toEqual(Array(3).fill(NT_HASH_OF_PASSWORD));
    expect(await home.headbox('vrdeuser', 'vm', 'list')).toBe('user 0  view-only\nuser 1  full\nuser 2  full\n');
    expect(await home.info('vm')).toMatchObject({ vrdeauthtype: 'external', vrdeauthlibrary: 'HeadboxUsers' });
  });

  it('refuses an empty password, a missing file and a name with a domain', async () => {
    expect((await add('ann')).stderr).toMatch(/A password needs 1 to 255/);
    expect((await add('ann', '--passwordfile', 'none')).stderr).toMatch(/Cannot read a password from 'none'/);
    expect((await add('a\\b')).stderr).toMatch(/no backslash/);
    expect(users()).toEqual([]);
  });

  it('asks twice on a terminal, and shows nothing', async () => {
    const command = '"$NODE" "$HEADBOX" vrdeuser vm add ann';
    const env = { ...home.env, NODE: process.execPath, HEADBOX: join(ROOT, 'bin/headbox.js') };
    const terminal = new Program('script', ['-qec', command, '/dev/null'], { env, input: null });
    for (const question of [/Password: /, /Again: /]) {
      await terminal.prints(question);
      terminal.child.stdin!.write('Password\r');
    }
    expect(await terminal.succeeds()).toBe("Password: \r\nAgain: \r\nUser 'ann' is added. Authentication is on.\r\n");
    expect(users()[0].ntHash).toBe(NT_HASH_OF_PASSWORD);
  });
});

it('has a doctor that names the fix', async () => {
  expect(await home.headbox('doctor')).toMatch(/^ok +QEMU: .*^ok +D-Bus display.* KVM: .* PAM: /ms);
  home.env.PATH = '/nonexistent';
  expect(await home.attempt('doctor')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/apt install qemu-system-x86/),
  });
});
