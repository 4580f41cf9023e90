import { cpSync, existsSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Program } from '../support/program.ts';

/** It only warns of a key or a value that it does not know, so it has to be silent as well. */
async function verify(folder: string) {
  const units = ['headbox-autostart.service', 'headbox@my-lab.service'].map((unit) => join(folder, unit));
  const analysis = new Program('systemd-analyze', ['verify', '--man=no', ...units]);
  await analysis.succeeds();
  return analysis.output.split('\n').filter((line) => line.includes('headbox'));
}

it('ships units that systemd accepts', async () => {
  expect(await verify(join(ROOT, 'deploy'))).toEqual([]);
});

it('installs units that name the user, and Node and headbox by their paths, whatever is in those', async () => {
  const home = removedAfterTest(new Home());
  const copy = home.file('100% "odd" $HOME');
  for (const part of ['bin', 'dist', 'deploy', 'package.json'])
    cpSync(join(ROOT, part), join(copy, part), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  const words = [join(copy, 'bin/headbox.js'), 'deploy', '--root', home.file('root')];
  await new Program(process.execPath, words, { env: { ...home.env, SUDO_USER: 'mary-jane' } }).succeeds();

  const folder = home.file('root/etc/systemd/system');
  const script = `${home.path}/100%% \\"odd\\" $$HOME/bin/headbox-headless.js`;
  expect(readFileSync(join(folder, 'headbox@.service'), 'utf8')).toContain(
    `User=mary-jane\nExecStart="${process.execPath}" "${script}" --startvm=%i\n`,
  );
  expect(readFileSync(join(folder, 'headbox-autostart.service'), 'utf8')).not.toMatch(/mary-jane|\/usr\/bin\/env/);
  mkdirSync(join(folder, 'headbox@.service.d'));
  cpSync(join(ROOT, 'deploy/setuid-helpers.conf'), join(folder, 'headbox@.service.d/setuid-helpers.conf'));
  expect(await verify(folder)).toEqual([]);
  for (const unwanted of ['etc/pam.d', 'usr']) expect(existsSync(home.file(`root/${unwanted}`))).toBe(false);
});

it("adds the PAM service and Pacemaker's agent where they fit, and keeps a PAM service that was edited", async () => {
  const home = removedAfterTest(new Home());
  for (const folder of ['etc/pam.d', 'usr/lib/ocf/resource.d']) mkdirSync(home.file(folder), { recursive: true });
  writeFileSync(home.file('etc/pam.d/common-auth'), '');
  await home.headbox('deploy', '--root', '.', '--user', 'lab');
  const modeOf = (file: string) => (statSync(home.file(file)).mode & 0o777).toString(8);
  const files = ['etc/pam.d/headbox', 'etc/systemd/system/headbox@.service', 'usr/lib/ocf/resource.d/headbox/VM'];
  expect(files.map(modeOf)).toEqual(['644', '644', '755']);

  writeFileSync(home.file('etc/pam.d/headbox'), 'edited');
  await home.headbox('deploy', '--root', '.', '--user', 'lab');
  expect(readFileSync(home.file('etc/pam.d/headbox'), 'utf8')).toBe('edited');
});

it('refuses a user name that would be more than a name in a unit', async () => {
  const home = removedAfterTest(new Home());
  const { stderr } = await home.attempt('deploy', '--root', '.', '--user', 'lab\nExecStartPre=/bin/true');
  expect(stderr).toContain('give --user a plain user name');
  expect(existsSync(home.file('etc'))).toBe(false);
});

it.each(['path', 'abstract name'])('tells systemd that it is ready once it listens, by %s', async (kind) => {
  const machine = removedAfterTest(await TestMachine.create(['--memory', '16']));
  const address = `${kind === 'path' ? '' : '@'}${machine.home.file('notify')}`;
  // Node has no datagram sockets of this family.
  const script = `use Socket; $| = 1; socket(S, AF_UNIX, SOCK_DGRAM, 0); bind(S, pack("S", AF_UNIX) . $ARGV[0] =~ s/^@/\\0/r)`;
  const manager = new Program('perl', ['-e', `${script} or die; print "bound\\n"; recv(S, $_, 99, 0); print`, address]);
  onTestFinished(async () => void (await manager.stop()));
  await manager.prints(/bound/);

  machine.home.env.NOTIFY_SOCKET = address;
  const runner = machine.home.spawn('headbox-headless', [`--startvm=${machine.name}`]);
  expect(await manager.succeeds()).toBe('bound\nREADY=1');
  const info = await machine.info();
  expect(info).toMatchObject({ VMState: 'running', SessionPID: String(runner.child.pid) });
  expect(Number(info['vrdeport[RDP]'])).toBeGreaterThan(0);
  expect(readFileSync(`/proc/${info.QemuPID}/environ`, 'utf8')).not.toContain('NOTIFY_SOCKET');
});
