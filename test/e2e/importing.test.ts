/** Moving in from VirtualBox: its names, its machines and appliances. */
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { Program } from '../support/program.ts';
import {
  CHILD_UUID,
  DISK_UUID,
  MACHINE_UUID,
  makeDisk,
  ovf,
  registry,
  sata,
  tool,
  vbox,
  vboxMachine,
  write,
} from '../support/virtualbox.ts';

let home: Home;
beforeEach(() => void (home = removedAfterTest(new Home())));

const run = (program: string, ...words: string[]) => new Program(program, words, { env: home.env, cwd: home.path });
const compare = (raw: string, image: string) => tool('qemu-img', ['compare', raw, image]);
const IDENTICAL = 'Images are identical.\n';

describe('the shims', () => {
  it("answer with VirtualBox's version and result codes", async () => {
    await home.headbox('shims', "it's bin");
    const shim = (name: string, ...words: string[]) => run(home.file(`it's bin/${name}`), ...words).result();
    for (const name of ['VBoxManage', 'vboxheadless'])
      expect((await shim(name, '--version')).stdout).toMatch(/^7\.0\.\d+r\d+\n$/);
    const missing = await shim('vboxmanage', '-q', '--settingspw', 'x', '--nologo', 'showvminfo', 'no one');
    expect(missing.code).toBe(1);
    expect(missing.stderr).toMatch(
      /^VBoxManage: error: Could not find a registered machine named 'no one'\nVBoxManage: error: Details: code VBOX_E_OBJECT_NOT_FOUND \(0x80bb0001\)/,
    );
    expect((await shim('VBoxHeadless', '-s', 'x')).stderr).toMatch(/^VBoxHeadless: error: Could not find/);
    await home.headbox('createvm', '--name', 'vm', '--register');
    expect((await shim('VBoxManage', 'guestcontrol', 'vm', 'run', 'true')).stderr).toContain(
      'VBOX_E_INVALID_OBJECT_STATE',
    );
    expect((await home.attempt('showvminfo', 'x')).stderr).toBe(
      "headbox: error: Could not find a registered machine named 'x'\n",
    );
  });

  it('replace their own kind, and nothing else', async () => {
    await home.headbox('shims', 'bin');
    await home.headbox('shims', 'bin');
    write(home.file('real/VBoxHeadless'), '#!/bin/sh\n');
    expect(await home.attempt('shims', 'real')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is not a shim'),
    });
    expect(readdirSync(home.file('real'))).toEqual(['VBoxHeadless']);
  });
});

describe('import', () => {
  function appliance(options: Parameters<typeof ovf>[0] = {}) {
    write(home.file('in/box.ovf'), ovf(options));
    return makeDisk(home.file('in/disk.vmdk'), 'vmdk', 'subformat=streamOptimized');
  }
  const tar = (...words: string[]) => tool('tar', ['-cf', '../box.ova', ...words], home.file('in'));
  const sign = (...names: string[]) =>
    write(home.file('in/box.mf'), tool('sha256sum', ['--tag', ...names], home.file('in')));

  async function expectRefusal(file: string, complaint: RegExp) {
    expect(await home.attempt('import', file)).toMatchObject({ code: 1, stderr: expect.stringMatching(complaint) });
    expect(['machines', 'headbox.json'].filter((name) => existsSync(home.file(name)))).toEqual([]);
  }

  it('goes as Vagrant drives it, and the machine starts', async () => {
    const network = '<Network><Adapter slot="0" enabled="true" MACAddress="0800270000AA"/></Network>';
    const raw = appliance({ rest: vboxMachine(network) });
    const trial = await home.headbox('import', '-n', 'in/box.ovf');
    expect(existsSync(home.file('machines'))).toBe(false);
    expect(trial).toContain('Suggested VM name "box"');
    expect(trial).toContain(`Suggested VM settings file name "${home.file('machines/box/machine.json')}"`);
    const [, unit, path] = /(\d+): Hard disk image: source image=.+, target path=(.+),/.exec(trial)!;
    const disk = path.replace('/box/', '/box_1/');
    const { stderr } = await home.attempt(
      'import',
      'in/box.ovf',
      ...`--vsys 0 --vmname box_1 --vsys 0 --unit ${unit} --disk ${disk}`.split(' '),
    );
    expect(stderr).toMatch(/\nOK\.\n0%\.\.\.10%.*100%\n$/);
    const info = await home.info('box_1');
    expect(info).toMatchObject({ memory: '128', 'SATA-1-0': disk });
    expect(info.macaddress1).not.toBe('0800270000AA');
    expect(compare(raw, disk)).toBe(IDENTICAL);
    expect(statSync(disk).mode & 0o777).toBe(0o600);
    await home.headbox('startvm', 'box_1');
    expect((await home.attempt('export', 'box_1', '-o', 'out.ova')).stderr).toContain('already locked');
    await home.headbox('controlvm', 'box_1', 'poweroff');
    await home.headbox('unregistervm', 'box_1', '--delete');
    expect(readdirSync(home.file('machines'))).toEqual([]);
  });

  it("takes VMware's archive, gzipped, with a license, and the user's choices", async () => {
    const license = '<EulaSection><Info>Terms</Info><License>Be kind.</License></EulaSection>';
    const raw = appliance({
      name: '../shop',
      href: 'my%20disk.vmdk.gz',
      file: 'ovf:compression="gzip"',
      rest: license,
    });
    write(home.file('in/my disk.vmdk.gz'), gzipSync(readFileSync(home.file('in/disk.vmdk'))));
    sign('box.ovf', 'my disk.vmdk.gz');
    tar('box.ovf', 'box.mf', 'my disk.vmdk.gz');
    await expectRefusal('box.ova', /license agreement/);
    const shown = await home.headbox('import', 'box.ova', '--vsys', '0', '--eula', 'show');
    expect(shown).toContain('\nBe kind.\n');
    const unit = (line: string) => new RegExp(`(\\d+): ${line}`).exec(shown)![1];
    const choices = `--eula accept --memory 64 --unit ${unit('Network')} --ignore --unit ${unit('Hard')} --controller ${unit('IDE')} --port 0`;
    await home.headbox('import', 'box.ova', '--options', 'ImportToVDI', '--vsys', '0', ...choices.split(' '));
    const disk = home.file('machines/_._shop/my disk.vdi');
    expect(await home.info('../shop')).toMatchObject({ memory: '64', cpus: '2', nic1: 'none', 'IDE-0-0': disk });
    expect(compare(raw, disk)).toBe(IDENTICAL);
    expect(readdirSync(home.file('machines/_._shop')).sort()).toEqual(['machine.json', 'my disk.vdi']);
  });

  it('refuses what is damaged, and leaves nothing', async () => {
    appliance();
    sign('box.ovf');
    await expectRefusal('in/box.ovf', /no checksum for 'disk.vmdk'/);
    sign('box.ovf', 'disk.vmdk');
    writeFileSync(home.file('in/disk.vmdk'), 'x', { flag: 'a' });
    tar('box.ovf', 'disk.vmdk', 'box.mf');
    await expectRefusal('box.ova', /'disk.vmdk' does not match/);
    write(home.file('box.ova'), readFileSync(home.file('box.ova')).subarray(0, 20_000));
    await expectRefusal('box.ova', /Cannot unpack/);
    tar('box.ovf');
    await expectRefusal('box.ova', /lacks its file 'disk.vmdk'/);
  });

  it('follows no entry or link out of the package', async () => {
    appliance();
    tar('-P', '--transform', 's,^disk,../disk,', 'box.ovf', 'disk.vmdk');
    await expectRefusal('box.ova', /leads out of the archive/);
    rmSync(home.file('in/disk.vmdk'));
    makeDisk(home.file('private.vmdk'), 'vmdk');
    symlinkSync(home.file('private.vmdk'), home.file('in/disk.vmdk'));
    await expectRefusal('in/box.ovf', /link to another folder/);
    tar('box.ovf', 'disk.vmdk');
    await expectRefusal('box.ova', /is a link/);
  });

  it('lets QEMU open no disk that names another file', async () => {
    appliance();
    const [disk, secret] = [home.file('in/disk.vmdk'), home.file('private.vmdk')];
    const raw = makeDisk(secret, 'vmdk');
    const create = (...words: string[]) => tool('qemu-img', ['create', ...words, disk, '4M']);
    const descriptor = `version=1\nCID=fffffffe\nparentCID=ffffffff\ncreateType="monolithicFlat"\nRW 8192 FLAT "${raw}" 0\n`;
    // A sparse header with no capacity, and its descriptor in the second sector.
    const disguised = Buffer.alloc(4096);
    disguised.write('KDMV\x01');
    disguised.writeUInt32LE(1, 28);
    disguised.write(descriptor, 512);
    write(home.file('spy/qemu-img'), `#!/bin/sh\ntouch ${home.file('opened')}\n`);
    tool('chmod', ['+x', home.file('spy/qemu-img')]);
    home.env.PATH = [home.file('spy'), process.env.PATH].join(delimiter);
    for (const make of [
      () => create('-f', 'qcow2', '-b', raw, '-F', 'raw'),
      () => create('-f', 'vmdk', '-b', secret, '-F', 'vmdk'),
      () => create('-f', 'qed', '-b', raw, '-F', 'raw'),
      () => create('-f', 'qcow2', '-o', `data_file=${home.file('data')}`),
      () => write(disk, descriptor),
      () => write(disk, disguised),
    ]) {
      make();
      await expectRefusal('in/box.ovf', /it names (a backing file|other files)/);
    }
    expect(existsSync(home.file('opened'))).toBe(false);
  });

  it('leaves nothing when it is interrupted', async () => {
    appliance();
    write(home.file('slow/qemu-img'), '#!/bin/sh\necho "(50.00/100%)"\nexec sleep 600\n');
    tool('chmod', ['+x', home.file('slow/qemu-img')]);
    home.env.PATH = [home.file('slow'), process.env.PATH].join(delimiter);
    const importing = home.spawn('headbox', ['import', 'in/box.ovf']);
    await importing.prints(/60%/);
    expect(await importing.stop('SIGINT')).toBe(1);
    expect(existsSync(home.file('machines'))).toBe(false);
  });
});

it('exports the top of a chain of images, as tar, sha256sum, expat and qemu-img see it', async () => {
  const raw = makeDisk(home.file('vbox/disk.vdi'), 'vdi');
  await home.headbox(
    'registervm',
    write(home.file('vbox/old.vbox'), vbox({ name: 'a &amp; b', hardware: sata(), rest: registry() })),
  );
  await home.headbox('snapshot', MACHINE_UUID, 'take', 'first');
  const top = (await home.info(MACHINE_UUID))['SATA-1-0'];
  for (const [format, image] of [
    ['qcow2', top],
    ['raw', raw],
  ])
    tool('qemu-io', ['-f', format, '-c', 'write -P 7 0 64k', image]);

  const line = ['export', MACHINE_UUID, '-o', 'out/a.ova', '--manifest', '--vsys', '0', '--product', '<shop>'];
  expect(await home.headbox(...line)).toBe('Successfully exported 1 machine(s).\n');
  expect((await home.attempt(...line)).stderr).toContain('already exists');
  const out = home.file('out');
  expect(readdirSync(out)).toEqual(['a.ova']);
  expect(tool('tar', ['-xvf', 'a.ova'], out)).toBe('a.ovf\na-disk001.vmdk\na.mf\n');
  expect(tool('sha256sum', ['--strict', '-c', 'a.mf'], out)).toBe('a.ovf: OK\na-disk001.vmdk: OK\n');
  const query =
    "import xml.etree.ElementTree as x; s = x.parse('a.ovf').find('{*}VirtualSystem'); print(*s.attrib.values(), s.findtext('.//{*}Product'))";
  expect(tool('python3', ['-c', query], out)).toBe('a & b <shop>\n');
  const disk = join(out, 'a-disk001.vmdk');
  expect(tool('qemu-img', ['info', disk])).toMatch(/^(?![^]*backing)[^]*streamOptimized/);
  expect(compare(raw, disk)).toBe(IDENTICAL);

  await home.headbox('export', MACHINE_UUID, '--output', 'loose/b.ovf', '--ovf20');
  expect(readdirSync(home.file('loose')).sort()).toEqual(['b-disk001.vmdk', 'b.ovf']);
  await home.headbox('import', 'loose/b.ovf');
  expect(compare(raw, (await home.info('a & b_1'))['SATA-1-0'])).toBe(IDENTICAL);
});

describe('registervm of a .vbox file', () => {
  const register = (rest: string, uuid = DISK_UUID) =>
    home.attempt('registervm', write(home.file('vbox/old.vbox'), vbox({ hardware: sata(uuid), rest })));
  const child = (attributes = '') =>
    `<HardDisk uuid="{${CHILD_UUID}}" location="Snapshots/{${CHILD_UUID}}.vdi" format="VDI" ${attributes}/>`;

  it('names a missing disk, starts once it is there, and never touches the file', async () => {
    const disk = home.file('vbox/disk.vdi');
    expect(await register(registry())).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`'${disk}' is missing`),
    });
    const original = readFileSync(home.file('vbox/old.vbox'));
    expect((await home.attempt('startvm', 'old')).stderr).toContain(disk);
    rmSync(makeDisk(disk, 'vdi'));
    await home.headbox('startvm', 'old');
    await home.headbox('controlvm', 'old', 'poweroff');
    await home.headbox('modifyvm', 'old', '--memory', '64');
    await home.headbox('unregistervm', 'old');
    expect((await register(registry())).stderr).toContain('taken over before');
    expect(await home.info('old')).toMatchObject({ UUID: MACHINE_UUID, memory: '64' });
    await home.headbox('unregistervm', 'old', '--delete');
    expect(readdirSync(home.file('vbox'))).toEqual(['old.vbox']);
    expect(readFileSync(home.file('vbox/old.vbox'))).toEqual(original);
  });

  it('refuses a disk that is not whole, or not a disk', async () => {
    const refused = (complaint: RegExp) => ({ code: 1, stderr: expect.stringMatching(complaint) });
    const flatten = refused(/only the changes[^]*clonevm/);
    makeDisk(home.file('vbox/disk.vdi'), 'vdi');
    expect(await register(registry(undefined, child()), CHILD_UUID)).toMatchObject(flatten);
    write(home.file(`vbox/Snapshots/{${CHILD_UUID}}.vdi`), '');
    expect(await register('', CHILD_UUID)).toMatchObject(flatten);

    // QEMU would read this one as if it were whole.
    makeDisk(home.file('vbox/disk.vhd'), 'vpc');
    const vhd = readFileSync(home.file('vbox/disk.vhd'));
    write(home.file('vbox/disk.vhd'), vhd.fill(4, 63, 64));
    expect(await register(registry('location="disk.vhd" format="VHD"'))).toMatchObject(flatten);

    write(
      home.file('vbox/disk.vmdk'),
      `createType="monolithicFlat"\nRW 8 FLAT\n"${write(home.file('private'), 'x')}" 0\n`,
    );
    expect(await register(registry('location="disk.vmdk" format="VMDK"'))).toMatchObject(
      refused(/not a plain file beside it/),
    );
    expect(await register(registry('location="old.vbox" format="RAW"'))).toMatchObject(refused(/no disk image/));
    expect(existsSync(home.file('machines'))).toBe(false);
  });

  it('takes a split VMDK, and writes to no immutable disk', async () => {
    const raw = makeDisk(home.file('vbox/disk.vmdk'), 'vmdk', 'subformat=twoGbMaxExtentSparse');
    const rest = registry('location="disk.vmdk" format="VMDK" type="Immutable"', child('autoReset="true"'));
    expect(await register(rest, CHILD_UUID)).toMatchObject({ code: 0 });
    const own = (await home.info('old'))['SATA-1-0'];
    expect(own).toMatch(/machines\/old\/Snapshots\/.*qcow2$/);
    expect(compare(raw, own)).toBe(IDENTICAL);
    await home.headbox('unregistervm', 'old', '--delete');
    expect(compare(raw, home.file('vbox/disk.vmdk'))).toBe(IDENTICAL);
  });
});

it('completes in bash at a terminal, under every name', async () => {
  await home.headbox('createvm', '--name', 'web $(touch pwned) 1', '--register');
  mkdirSync(home.file('bin'));
  symlinkSync(join(ROOT, 'bin/headbox.js'), home.file('bin/headbox'));
  write(home.file('appliance.ova'), '');
  // Once the script is loaded, the commands only print their words.
  const show = (name: string) =>
    `${name}() { if [ "$1" = completion ]; then command headbox "$@"; else printf '[%s]' "$@"; echo; fi; }`;
  const names = ['headbox', 'VBoxManage', 'VBoxHeadless'];
  write(
    home.file('rc'),
    [`PATH=${home.file('bin')}:$PATH`, 'source <(headbox completion bash)', ...names.map(show)].join('\n'),
  );
  const lines = {
    'VBoxManage -q modifyv\tw\t--nic2 hos\t--firmware=e\t--ostype windows11\t':
      '[-q][modifyvm][web $(touch pwned) 1][--nic2][hostonly][--firmware=efi][--ostype][Windows11_64]',
    'headbox controlvm "w\tsetlinkstate3\tof\t': '[controlvm][web $(touch pwned) 1][setlinkstate3][off]',
    'headbox list runn\t': '[list][runningvms]',
    'headbox import app\t--dry\t': '[import][appliance.ova][--dry-run]',
    'VBoxHeadless --startv\tw\t': '[--startvm][web $(touch pwned) 1]',
  };
  const input = `${Object.keys(lines).join('\n')}\nexit\n`;
  const env = { ...home.env, TERM: 'dumb', HOME: home.path };
  const output = await new Program('script', ['-qec', 'bash --rcfile rc -i', '/dev/null'], {
    env,
    cwd: home.path,
    input,
  }).succeeds();
  expect(output.match(/^\[.*\]/gm)).toEqual(Object.values(lines));
  expect(existsSync(home.file('pwned'))).toBe(false);
});
