/** Debian's Vagrant and its VirtualBox provider, unmodified, against the shims. */
import { appendFileSync, chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import { guestImage } from '../guest/build.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { Program } from '../support/program.ts';

const SSH_SERVER = '/usr/sbin/dropbear';

/** The guest's init starts this in place of the probe. */
const STARTUP = `#!/bin/sh
modprobe e1000
ip link set lo up; ip link set eth0 up; ip address add 10.0.2.15/24 dev eth0
mkdir /dev/pts /etc/dropbear; mount -t devpts devpts /dev/pts
exec ${SSH_SERVER} -R -F -E
`;

const VAGRANTFILE = `Vagrant.configure("2") do |config|
  config.vm.box = "guest"
  config.vm.box_check_update = false
  config.vm.synced_folder ".", "/vagrant", disabled: true
  config.ssh.username = "root"
  config.ssh.private_key_path = "../key"
  config.ssh.insert_key = false
  config.ssh.shell = "sh"
  config.ssh.sudo_command = "%c"
  config.vm.provider("virtualbox") { |box| box.memory = 300 }
end
`;

function put(path: string, content: string | Buffer, mode = 0o755) {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  writeFileSync(path, content, { mode });
}

/** The test guest with an SSH server, as a disk. */
function buildDisk(home: Home) {
  const [root, disc] = [home.file('root'), home.file('disc')];
  outputOf('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', home.file('key')]);
  for (const file of [SSH_SERVER, ...outputOf('ldd', [SSH_SERVER]).match(/\/\S+/g)!])
    cpSync(file, join(root, file), { dereference: true });
  put(join(root, 'bin/probe'), STARTUP);
  put(join(root, 'sbin/shutdown'), '#!/bin/sh\npoweroff -f\n');
  put(join(root, 'etc/passwd'), 'root::0:0::/root:/bin/sh\n');
  put(join(root, 'etc/os-release'), 'ID=linux\n');
  put(join(root, 'root/.ssh/authorized_keys'), readFileSync(home.file('key.pub')), 0o600);
  outputOf('xorriso', [
    '-osirrox',
    'on',
    '-indev',
    guestImage('probe'),
    ...['vmlinuz', 'initramfs', 'grub/grub.cfg'].flatMap((name) => [
      '-extract',
      `/boot/${name}`,
      join(disc, 'boot', name),
    ]),
  ]);
  const input = Buffer.from(readdirSync(root, { recursive: true }).sort().join('\n'));
  chmodSync(join(disc, 'boot/initramfs'), 0o644);
  appendFileSync(
    join(disc, 'boot/initramfs'),
    outputOf('cpio', ['-o', '-H', 'newc', '-R', '0:0'], { cwd: root, input, encoding: 'buffer' }),
  );
  outputOf('grub-mkrescue', ['--fonts=', '--locales=', '--themes=', '-o', home.file('disk.img'), disc]);
}

async function buildBox(home: Home) {
  buildDisk(home);
  await home.headbox('createvm', '--name', 'guest', '--ostype', 'Linux_64', '--register', '--default');
  await home.headbox(
    'storageattach',
    'guest',
    '--storagectl',
    'SATA',
    '--port',
    '0',
    '--type',
    'hdd',
    '--medium',
    'disk.img',
  );
  put(home.file('box/metadata.json'), '{"provider": "virtualbox"}');
  await home.headbox('export', 'guest', '--output', 'box/box.ovf');
  await home.headbox('unregistervm', 'guest', '--delete');
  outputOf('tar', ['-cf', home.file('guest.box'), '-C', home.file('box'), ...readdirSync(home.file('box'))]);
}

it('takes a box from up to destroy', async () => {
  const namespace = removedAfterTest(await NetworkNamespace.create());
  const home = removedAfterTest(new Home());
  await buildBox(home);
  await home.headbox('shims', home.file('bin'));
  put(home.file('project/Vagrantfile'), VAGRANTFILE);
  const env = {
    ...home.env,
    PATH: [home.file('bin'), process.env.PATH].join(delimiter),
    VAGRANT_HOME: home.file('vagrant'),
    VAGRANT_CHECKPOINT_DISABLE: '1',
    VAGRANT_DEFAULT_PROVIDER: 'virtualbox',
  };
  const vagrant = async (...words: string[]) => {
    const [command, ...rest] = [...namespace.prefix, 'vagrant', ...words];
    const output = await new Program(command, rest, { env, cwd: home.file('project') }).succeeds();
    console.log(`vagrant ${words.join(' ')}\n${output}`);
    return output;
  };
  const machines = async () => JSON.parse(await home.headbox('list', 'vms', '--json')).map(({ state }) => state);

  await vagrant('box', 'add', '--name', 'guest', home.file('guest.box'));
  expect(await vagrant('up')).toMatch(/Machine booted and ready/);
  expect(await vagrant('ssh', '-c', 'echo first >/tmp/memory; uname')).toMatch(/^Linux/);
  await vagrant('suspend');
  expect(await machines()).toEqual(['saved']);
  await vagrant('resume');
  await vagrant('snapshot', 'save', 'kept');
  expect(await vagrant('ssh', '-c', 'cat /tmp/memory; echo second >/tmp/memory')).toMatch(/^first/);
  await vagrant('snapshot', 'restore', 'kept');
  expect(await vagrant('ssh', '-c', 'cat /tmp/memory')).toMatch(/^first/);
  expect(await vagrant('halt')).not.toMatch(/Forcing/);
  expect(await machines()).toEqual(['poweroff']);
  await vagrant('destroy', '--force');
  expect([await machines(), readdirSync(home.file('machines'))]).toEqual([[], []]);
});
