import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { removedAfterTest } from '../support/in-test.ts';
import { addUser, CLIENTS, tigerVncFor, tryLogin } from '../support/logins.ts';
import { TestMachine } from '../support/machine.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';

const PASSWORD = 'grüße 2 €';
const EXTERNAL = ['--vrdeauthtype', 'external', '--vrdeaddress', '127.0.0.1'];
const PAM_MATRIX = '/usr/lib/x86_64-linux-gnu/pam_wrapper/pam_matrix.so';
const overTls = CLIENTS['FreeRDP with TLS'];

/** Real libpam, with its services in a private directory. `locked` has a password but no account. */
function usePam({ home }: TestMachine, ...extraLines: string[]) {
  mkdirSync(home.file('pam.d'), { recursive: true });
  const accounts = `alice:${PASSWORD}:console\nroot:${PASSWORD}:console\n`;
  writeFileSync(home.file('account'), accounts);
  writeFileSync(home.file('auth'), `${accounts}locked:${PASSWORD}:console\n`);
  const stack = ['auth', 'account'].map((kind) => `${kind} required ${PAM_MATRIX} passdb=${home.file(kind)}`);
  writeFileSync(home.file('pam.d/console'), `${[...extraLines, ...stack].join('\n')}\n`);
  const wrapper = { LD_PRELOAD: 'libpam_wrapper.so', PAM_WRAPPER: '1', PAM_WRAPPER_SERVICE_DIR: home.file('pam.d') };
  Object.assign(home.env, wrapper, { VBOX_AUTH_PAM_SERVICE: 'console' });
}

async function useSimple(machine: TestMachine) {
  const [, hash] = /^Password hash: (.*)$/m.exec(
    await machine.home.headbox('internalcommands', 'passwordhash', PASSWORD),
  )!;
  await machine.home.headbox('setproperty', 'vrdeauthlibrary', 'VBoxAuthSimple');
  await machine.command('setextradata', 'VBoxAuthSimple/users/alice', hash);
}

async function useExample(machine: TestMachine) {
  cpSync(join(ROOT, 'examples/auth-library.js'), machine.home.file('library.mjs'));
  writeFileSync(machine.home.file('tokens.txt'), 'alice s3cret\nbob s3cret view-only\n');
  await machine.command('modifyvm', '--vrdeauthlibrary', './library.mjs');
}

const WITHOUT_NLA = ['FreeRDP with RDP security', 'FreeRDP with TLS', 'rdesktop', 'TigerVNC'];

describe.each([
  ['VBoxAuth', usePam, PASSWORD, WITHOUT_NLA],
  ['VBoxAuthSimple', useSimple, PASSWORD, WITHOUT_NLA],
  ['HeadboxUsers', (machine) => addUser(machine, 'alice', PASSWORD), PASSWORD, [...WITHOUT_NLA, 'FreeRDP with NLA']],
  ['library.mjs', useExample, 's3cret', WITHOUT_NLA],
])('%s', (library, setUp, password, clients) => {
  let machine: TestMachine;
  beforeAll(async () => {
    machine = await TestMachine.create(EXTERNAL);
    await setUp(machine);
    expect(await machine.start()).toMatch(new RegExp(`Logins are checked by .*${library}\\.\n(?!Warning)`));
  });
  afterAll(() => machine.remove());

  it.each(clients)('lets %s in with the right password alone', async (name) => {
    const client = CLIENTS[name] ?? tigerVncFor(machine);
    await (await tryLogin(machine, client, 'alice', 'wrong')).isRefused();
    await (await tryLogin(machine, client, 'mallory', password)).isRefused();
    const empty = await tryLogin(machine, client, 'alice', '');
    await (/NLA|VNC/.test(name) ? empty.isRefused() : empty.seesLoginScreen());

    const right = await tryLogin(machine, client, 'alice', password);
    expect(await right.getsIn()).toMatchObject({ user: 'alice' });
    await right.program.stop();
    await right.logs({ msg: 'logout', user: 'alice' });
    expect(JSON.stringify(machine.log)).not.toContain(password);
  });

  it('offers a VNC client no way around it', async () => {
    const before = machine.log.length;
    const viewer = await tryLogin(
      machine,
      tigerVncFor(machine, '-SecurityTypes=None,X509None,VncAuth'),
      'alice',
      password,
    );
    await viewer.program.prints(/No valid VeNCrypt sub-type|No matching security types/);
    expect(machine.log.slice(before).filter(({ msg }) => msg === 'login')).toEqual([]);
  });
});

describe('PAM', () => {
  it('checks the account, an empty password, and the list of who is allowed', async () => {
    const machine = removedAfterTest(await TestMachine.create(EXTERNAL));
    usePam(machine);
    await machine.start();
    await (await tryLogin(machine, overTls, 'locked', PASSWORD)).isRefused(/PAM account check/);
    await (await tryLogin(machine, tigerVncFor(machine), 'alice', '')).isRefused(/empty/);

    await machine.control('vrdeproperty', 'PAM/Allow=bob, @root');
    await (await tryLogin(machine, overTls, 'alice', PASSWORD)).isRefused(/not in PAM\/Allow/);
    await (await tryLogin(machine, overTls, 'root', PASSWORD)).getsIn();
    await machine.control('vrdeproperty', 'PAM/Allow=alice');
    await (await tryLogin(machine, overTls, 'alice', PASSWORD)).getsIn();
    await machine.control('vrdeproperty', 'PAM/Service=missing');
    await (await tryLogin(machine, overTls, 'alice', PASSWORD)).isRefused(/^PAM /);
  });

  it("freezes nobody's picture while a module takes its time", async () => {
    const machine = removedAfterTest(await TestMachine.create([...EXTERNAL, '--vrdeproperty', 'VNCPassword=secret']));
    const [gate, script] = [machine.home.file('gate'), machine.home.file('wait.sh')];
    // It tells the log that it is waiting, and then waits for the gate to open.
    const waiting = `echo '{"msg":"waiting"}' >>${machine.home.file('machines/test/Logs/headbox.log')}`;
    writeFileSync(script, `${waiting}\ntimeout 60 sh -c 'until [ -e ${gate} ]; do sleep 0.1; done'\n`);
    usePam(machine, `auth required pam_exec.so /bin/sh ${script}`);
    await machine.start();
    const slow = await tryLogin(machine, overTls, 'alice', PASSWORD);
    await machine.logs({ msg: 'waiting' });

    const viewer = await Rfb2Viewer.connect(machine.vncPort, { password: 'secret' });
    await viewer.changes.until(() => expect(viewer.picture.pixels.some((pixel) => pixel & 0xffffff)).toBe(true));
    expect(slow.logins()).toEqual([]);
    writeFileSync(gate, '');
    await slow.getsIn();
  });
});

describe('a custom library', () => {
  it('hears of each logoff, and can grant viewing alone', async () => {
    const machine = removedAfterTest(await TestMachine.create(EXTERNAL));
    await useExample(machine);
    await machine.start();
    const first = await tryLogin(machine, overTls, 'bob', 's3cret');
    await first.getsIn();
    expect(await machine.control('vrdeclients')).toMatch(/view-only +bob$/m);
    await (await tryLogin(machine, overTls, 'bob', 's3cret')).isRefused(/the library said no/);
    await first.program.stop();
    await first.logs({ msg: 'logout' });
    await (await tryLogin(machine, overTls, 'bob', 's3cret')).getsIn();
  });

  it('denies everyone when it is missing, throws, exits, hangs or gives no clear yes', async () => {
    const machine = removedAfterTest(await TestMachine.create([...EXTERNAL, '--vrdeauthlibrary', './bad.mjs']));
    expect(await machine.start()).toMatch(/Warning: nobody can log in: the library '.*bad\.mjs' failed/);
    const login = (user: string) => tryLogin(machine, overTls, user, 'password');
    await (await login('anyone')).isRefused(/Cannot find module/);

    const source = `export function logon({ user }) {
      if (user === 'throws') throw new Error('no database');
      if (user === 'exits') process.exit(0);
      while (user === 'hangs');
      return user === 'good' || 'yes';
    }`;
    writeFileSync(machine.home.file('bad.mjs'), source);
    await (await login('throws')).isRefused(/no database/);
    await (await login('exits')).isRefused(/it exited/);
    await (await login('vague')).isRefused(/said no/);
    const hanging = await login('hangs');
    expect((await machine.info()).VMState).toBe('running');
    await hanging.isRefused(/no answer/);
    await (await login('good')).getsIn();
  });
});
