/** `npm run test:systemd`: what needs root and several users. The real host's accounts and units are not touched. */
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFailed } from 'vitest';
import { removedAfterTest } from '../support/in-test.ts';
import { PLACE, PrivateHost } from '../support/private-host.ts';
import { SystemdGuest } from '../support/systemd-guest.ts';

const AUTOMATIC = ['--autostart-enabled', 'on', '--autostop-type', 'savestate'];
const homeOf = (user: string) => `${PLACE}/home/${user}/.local/share/headbox`;
const sortedLines = (text: string) => text.trim().split('\n').sort();

describe('autostart --all-users', () => {
  async function hostWith(...users: string[]) {
    const host = removedAfterTest(await PrivateHost.create('server'));
    await host.setUsers(...users);
    for (const user of users) await host.createMachine(user, 'lab', ...AUTOMATIC);
    return host;
  }

  it("runs each user's machines as that user, within the policy, whatever goes wrong for another", async () => {
    const host = await hostWith('alice', 'bob', 'denied', 'unlucky');
    await host.write(`${homeOf('unlucky')}/machines/lab/machine.json`, '{');
    await host.write(
      '/etc/autostart.cfg',
      'default_policy = allow denied = { allow = false } bob = { startup_delay = 3 }',
    );
    const options = ['--all-users', '--config', '/etc/autostart.cfg'];
    const started = await host.spawn(['env', 'SECRET=of-root', 'headbox', 'autostart', 'start', ...options]).result();
    expect(started.stdout).toBe('The policy leaves out denied.\nalice: "lab" is started.\nbob: "lab" is started.\n');
    expect(started.stderr).toMatch(/^unlucky: .*machine\.json.*Not every machine of unlucky could start/s);
    expect(started.code).toBe(1);

    for (const [user, id] of Object.entries({ alice: 2001, bob: 2002 })) {
      const info = await host.as(user, 'showvminfo', 'lab', '--machinereadable').succeeds();
      for (const key of ['SessionPID', 'QemuPID']) {
        const [, pid] = new RegExp(`^${key}=(\\d+)`, 'm').exec(info)!;
        const status = await host.run('cat', `/proc/${pid}/status`);
        expect(status).toMatch(new RegExp(`^Uid:(\\s${id}){4}\nGid:(\\s${id}){4}$.*^Groups:\\s${id} 3000 $`, 'ms'));
        expect(status).toMatch(/^CapPrm:\s0+$/m);
        expect(await host.run('cat', `/proc/${pid}/environ`)).not.toContain('of-root');
      }
    }
    const stopped = await host.as('root', 'autostart', 'stop', ...options).result();
    expect(sortedLines(stopped.stdout).slice(1)).toEqual(['alice: "lab" is saved.', 'bob: "lab" is saved.']);
    expect(await host.shell(`find ${PLACE}/home/alice ! -user alice`)).toBe('');
  });

  it('takes from the database only files that belong to the user they name', async () => {
    const host = await hostWith('alice', 'bob', 'carol');
    await host.run('install', '-d', '-m', '1777', '/run/database');
    for (const user of ['root', 'alice'])
      await host.as(user, 'setproperty', 'autostartdbpath', '/run/database').succeeds();
    await host.shell(`cd /run/database; touch bob.start nobody-at-all.start; chown alice bob.start
      ln -s ${homeOf('carol')}/headbox.json carol.start; chown -h carol carol.start`);
    expect(await host.as('root', 'autostart', 'start', '--all-users').succeeds()).toBe('alice: "lab" is started.\n');
    const { stderr } = await host.as('bob', 'setproperty', 'autostartdbpath', '/run/database').result();
    expect(stderr).toContain('Cannot write to the autostart database');
  });

  it('is for root alone', async () => {
    const host = await hostWith('alice');
    expect((await host.as('alice', 'autostart', 'start', '--all-users').result()).stderr).toContain('Only root');
  });
});

describe('with systemd as process 1', () => {
  const STAGE = '/run/stage';
  const UNITS = `${STAGE}/etc/systemd/system`;
  /** Started before the others, so it is stopped after them. */
  const WITNESS = `[Unit]
Before=headbox-autostart.service headbox@my-lab.service
[Service]
RemainAfterExit=yes
ExecStart=true
ExecStop=sh -c 'cd ${PLACE}/home; echo left: $$(find . -name state.sav -o -name guest.pid | sort). >/dev/console'
[Install]
WantedBy=multi-user.target
`;
  let host: PrivateHost;
  let guest: SystemdGuest;
  const unit = (property: string) => guest.shell(`systemctl show --value -p ${property} headbox@my-lab`);
  const qemuOf = (user: string) => guest.shell(`cat ${homeOf(user)}/run/*/guest.pid`);
  const statusOf = (pid: string, key: string) => guest.shell(`grep ^${key}: /proc/${pid}/status | cut -f2`);
  /** It runs the setuid helpers. QEMU confines itself, so its own status shows nothing of the unit. */
  const runnerOf = async (user: string) => statusOf(await qemuOf(user), 'PPid');

  beforeAll(async () => {
    host = await PrivateHost.create('server');
    await host.setUsers('alice', 'bob');
    await host.createMachine('alice', 'my-lab', '--vrde', 'on', '--vrdeextpack', 'VNC', '--vrdeport', '5901');
    await host.createMachine('bob', 'early', ...AUTOMATIC);
    // The host shuts down while this one still waits.
    await host.createMachine('bob', 'tomorrow', ...AUTOMATIC, '--autostart-delay', '86400');
    await host.run('headbox', 'deploy', '--root', STAGE, '--user', 'alice');
    await host.write(`${UNITS}/witness.service`, WITNESS);
    await host.run('systemctl', '--root', STAGE, 'enable', 'headbox-autostart', 'headbox@my-lab', 'witness');
    guest = await SystemdGuest.boot(host, UNITS);
  });
  beforeEach(() => onTestFailed(() => console.error(guest.qemu.output)));
  afterAll(async () => {
    await host.remove();
    guest?.remove();
  });

  it('starts a machine at boot through each unit, as its user', async () => {
    await guest.isUp();
    expect(await guest.shell('cat /proc/1/comm')).toBe('systemd');
    await guest.qemu.prints(/Started headbox@my-lab/);
    expect(await guest.shell('ss -Hltn')).toContain('127.0.0.1:5901');
    await guest.qemu.prints(/bob: "early" is started/);
    expect([await statusOf(await qemuOf('alice'), 'Uid'), await statusOf(await qemuOf('bob'), 'Uid')]).toEqual([
      '2001',
      '2002',
    ]);
  });

  it('confines both, and takes setuid programs only from the first', async () => {
    for (const [user, isBarred] of Object.entries({ alice: '1', bob: '0' })) {
      const pid = await runnerOf(user);
      expect([await statusOf(pid, 'Seccomp'), await statusOf(pid, 'NoNewPrivs')]).toEqual(['2', isBarred]);
      expect(await guest.shell(`findmnt -N ${pid} -no VFS-OPTIONS /proc/sys`)).toMatch(/^ro,/);
    }
  });

  it('gives the same QEMU a new runner when the last is killed', async () => {
    const [qemu, runner] = [await qemuOf('alice'), await unit('MainPID')];
    await guest.shell(`kill -KILL ${runner}`);
    await guest.qemu.prints(/status=9\/KILL[^]*Started headbox@my-lab/);
    expect([await unit('ActiveState'), await unit('NRestarts'), await qemuOf('alice')]).toEqual(['active', '1', qemu]);
    expect(await unit('MainPID')).not.toBe(runner);
    expect(await guest.shell('ss -Hltn')).toContain('127.0.0.1:5901');
  });

  it('saves at stop and restores at start, where the drop-in allows setuid programs', async () => {
    const hasState = () => guest.shell(`ls ${homeOf('alice')}/machines/my-lab | grep -c state.sav`);
    expect(await guest.shell('systemctl stop headbox@my-lab')).toBe('');
    expect([await unit('Result'), await hasState()]).toEqual(['success', '1']);
    const dropIn = `install -D -t /run/systemd/system/headbox@my-lab.service.d ${PLACE}/headbox/deploy/setuid-helpers.conf`;
    expect(await guest.shell(`${dropIn} && systemctl daemon-reload && systemctl start headbox@my-lab`)).toBe('');
    const pid = await qemuOf('alice');
    expect(await guest.shell(`tr '\\0' ' ' </proc/${pid}/cmdline | grep -o ' -incoming '`)).toBe(' -incoming ');
    expect([await hasState(), await statusOf(await runnerOf('alice'), 'NoNewPrivs')]).toEqual(['0', '0']);
  });

  it('saves both machines when the host shuts down', async () => {
    await guest.shell('(sleep 1; systemctl start --no-block poweroff.target) >/dev/null 2>&1 &');
    const [, left] = await guest.qemu.prints(/left:(.*)\.\s*$/m);
    expect(left.trim().split(' ')).toEqual([
      './alice/.local/share/headbox/machines/my-lab/state.sav',
      './bob/.local/share/headbox/machines/early/state.sav',
    ]);
    await guest.qemu.succeeds();
  });
});
