/** The two ways onto a host's network that need real root to try. The guest is the cards' boot ROM, asking for an address. */
import { expect, it } from 'vitest';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Program } from '../support/program.ts';

const HELPER = '/usr/lib/qemu/qemu-bridge-helper';
const MAC = '08:00:27:00:00:aa';

/** A network and mounts of its own, with a cable from `near` to `far`. */
async function host(setUp: string) {
  const cable = 'ip link add name near type veth peer name far && ip link set near up && ip link set far up';
  const keeper = new Program('unshare', [
    '--net',
    '--mount',
    'sh',
    '-c',
    `${cable} && ${setUp} && echo ready && exec sleep 300`,
  ]);
  removedAfterTest({ remove: async () => void (await keeper.stop()) });
  await keeper.prints(/ready/);
  const prefix = ['nsenter', '--net', '--mount', `--target=${keeper.child.pid}`];
  const inside = (...words: string[]) => new Program(prefix[0], [...prefix.slice(1), ...words]);
  return { prefix, inside };
}

async function expectHeard({ prefix, inside }, adapter: string, ...through: string[]) {
  const options = [
    '--boot1',
    'net',
    '--vrde',
    'off',
    '--nic1',
    'bridged',
    '--bridgeadapter1',
    adapter,
    '--macaddress1',
    MAC,
  ];
  const machine = removedAfterTest(await TestMachine.create(options));
  machine.home.prefix = [...prefix, ...through];
  const capture = inside(
    'tshark',
    '-i',
    'far',
    '-f',
    `ether src ${MAC} and udp port 67`,
    '-c',
    '1',
    '-a',
    'duration:120',
  );
  await capture.prints(/Capturing/);
  await machine.start();
  expect(await capture.succeeds()).toMatch(/DHCP Discover/);
  await machine.control('poweroff');
  expect(await inside('ip', '-brief', 'link').succeeds()).not.toMatch(/headbox|tap/);
}

it('bridges to an interface that is no bridge, and leaves nothing behind', async () => {
  await expectHeard(await host('true'), 'near');
});

it("joins a bridge through QEMU's helper, set up as the manual says", async () => {
  const setUp = [
    'ip link add name br0 type bridge && ip link set near master br0 && ip link set br0 up',
    'mount -t tmpfs tmpfs /mnt && mkdir /mnt/upper /mnt/work',
    'mount -t overlay -o lowerdir=/etc,upperdir=/mnt/upper,workdir=/mnt/work overlay /etc',
    `cp ${HELPER} /mnt/helper && mount --bind /mnt/helper ${HELPER} && setcap cap_net_admin+ep ${HELPER}`,
    'mkdir -p /etc/qemu && echo "allow br0" >/etc/qemu/bridge.conf',
  ];
  await expectHeard(await host(setUp.join(' && ')), 'br0', 'setpriv', '--securebits=+noroot', '--inh-caps=-all');
});
