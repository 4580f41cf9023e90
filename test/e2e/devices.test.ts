/** One guest with every controller and every kind of network, in a namespace of its own. */
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import { TestMachine } from '../support/machine.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { Program } from '../support/program.ts';

/** Each with the port that its disk is on, and the driver that the guest needs. */
const CONTROLLERS = {
  scsi: [9, 'sym53c8xx'],
  sas: [7, 'mptsas'],
  pcie: [2, 'nvme'],
  virtio: [40, 'virtio_scsi'],
  usb: [3, 'usb_storage'],
};
const BRIDGE_ADDRESS = '198.51.100.1';

let namespace: NetworkNamespace;
let machine: TestMachine;

const inNamespace = (...words: string[]) => {
  const [command, ...rest] = [...namespace.prefix, ...words];
  return new Program(command, rest, { env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` } }).succeeds();
};
const shell = (script: string) => machine.probe.shell(`(${script}) 2>&1`);
const eventually = (condition: string) =>
  shell(`for try in $(seq 300); do ${condition} && echo yes && break; sleep 0.1; done`);
const label = (name: string, text: string, bytes: number) =>
  writeFileSync(machine.home.file(name), Buffer.concat([Buffer.from(`${text}\n`)], bytes));
/** Whether the card with this address hears a question from another, and its answer comes back. */
const reaches = async (from: string, address: string) =>
  (await shell(`arping -D -c 2 -w 2 -I ${from} ${address}`)).includes('reply from');

beforeAll(async () => {
  namespace = await NetworkNamespace.create();
  machine = await TestMachine.withProbe();
  const { home } = machine;
  home.prefix = namespace.prefix;
  const attach = async (bus: string, port: number, type: string, medium: string) => {
    await machine.command('storagectl', '--name', bus, '--add', bus);
    await machine.command(
      'storageattach',
      '--storagectl',
      bus,
      '--port',
      String(port),
      '--type',
      type,
      '--medium',
      medium,
      '--nonrotational',
      'on',
    );
  };
  for (const [bus, [port]] of Object.entries(CONTROLLERS)) {
    label(`${bus}.img`, `on ${bus}`, 1 << 20);
    await attach(bus, Number(port), 'hdd', `${bus}.img`);
  }
  label('floppy.img', 'on floppy', 1440 * 1024);
  await attach('floppy', 0, 'fdd', 'floppy.img');
  await attach('ide', 1, 'dvddrive', 'emptydrive');
  for (const [name, ...options] of [['work'], ['docs', '--readonly']]) {
    mkdirSync(home.file(`${name}, é`));
    await home.headbox('sharedfolder', 'add', machine.name, '--name', name, '--hostpath', `${name}, é`, ...options);
  }

  await inNamespace(
    'sh',
    '-c',
    `ip link add name lan type bridge && ip address add ${BRIDGE_ADDRESS}/24 dev lan && ip link set lan up`,
  );
  expect(await home.headbox('hostonlyif', 'create')).toBe("Interface 'vboxnet0' was successfully created\n");
  await home.headbox('hostonlyif', 'ipconfig', 'vboxnet0', '--ip', '203.0.113.1', '--netmask', '255.255.255.128');
  await inNamespace('ip', 'link', 'delete', 'vboxnet0'); // As a reboot would.
  const tunnel = (n: number, sport: number, dport: number) =>
    `--nic${n} generic --nicgenericdrv${n} UDPTunnel --nicproperty${n} sport=${sport} --nicproperty${n} dport=${dport} --nicproperty${n} dest=127.0.0.1`;
  const cards = [
    '--nic1 NAT --natnet1 192.168.77/24 --macaddress1 0800270000AA',
    '--nic2 bridged --bridgeadapter2 lan --nictype2 virtio',
    '--nic3 hostonly --hostonlyadapter3 vboxnet0 --nictype3 82583V',
    '--nic4 intnet --intnet4 lab --nic5 intnet --intnet5 lab',
    tunnel(6, 4001, 4002),
    tunnel(7, 4002, 4001),
    '--nic8 nat --cableconnected8 off',
  ];
  await machine.command('modifyvm', '--memory', '384', ...cards.join(' ').split(' '));
  await machine.start();
  await machine.guestIsUp();
  const drivers = Object.values(CONTROLLERS).map(([, driver]) => driver);
  await shell(
    `modprobe -a sd_mod sr_mod ata_piix floppy e1000 e1000e virtio_net virtio_balloon 9pnet_virtio 9p ${drivers.join(' ')}`,
  );
  const info = await machine.info();
  for (let n = 1; n <= 8; n++) {
    const mac = info[`macaddress${n}`].toLowerCase().replace(/(..)(?!$)/g, '$1:');
    await shell(
      `ip link set $(grep -l ${mac} /sys/class/net/*/address | cut -d/ -f5) name nic${n}; ip link set nic${n} up`,
    );
  }
});

afterAll(async () => {
  await machine?.remove();
  await namespace?.remove();
});

it('reads and writes a disk on each controller', async () => {
  expect(await eventually('[ $(ls /dev/sd? /dev/nvme0n? /dev/fd0 | wc -l) = 6 ]')).toBe('yes');
  const script =
    'for disk in /dev/sd? /dev/nvme0n? /dev/fd0; do text=$(head -n 1 $disk); echo $text; echo seen $text >$disk; done; sync';
  const buses = [...Object.keys(CONTROLLERS), 'floppy'];
  expect((await shell(script)).split('\n').sort()).toEqual(buses.map((bus) => `on ${bus}`).sort());
  for (const bus of buses)
    expect(readFileSync(machine.home.file(`${bus}.img`), 'latin1')).toMatch(new RegExp(`^seen on ${bus}\n`));
  expect(await machine.info()).toMatchObject({
    'scsi-9-0': machine.home.file('scsi.img'),
    storagecontrollertype3: 'NVMe',
  });
});

it('changes a DVD while the guest runs, and stores that', async () => {
  const insert = (medium: string) =>
    machine.command('storageattach', '--storagectl', 'ide', '--port', '1', '--medium', medium);
  for (const name of ['one', 'two']) {
    label(`${name}.iso`, `disc ${name}`, 1 << 20);
    await insert(`${name}.iso`);
    expect(await eventually(`head -n 1 /dev/sr0 2>/dev/null | grep -q 'disc ${name}'`)).toBe('yes');
  }
  expect((await machine.info())['ide-1-0']).toBe(machine.home.file('two.iso'));
  await insert('emptydrive');
  expect(await eventually("head -n 1 /dev/sr0 2>&1 | grep -q 'No medium'")).toBe('yes');
  expect(
    (await machine.attempt('storageattach', '--storagectl', 'scsi', '--port', '9', '--medium', 'none')).stderr,
  ).toMatch(/already locked/);
});

it('forwards a port through NAT from when it is told to, until it is told not to', async () => {
  expect(await shell('udhcpc -i nic1 -n -q -s /bin/true')).toMatch(/lease of 192\.168\.77\.15 /);
  await shell('ip address add 192.168.77.15/24 dev nic1; nc -ll -p 80 -e echo hello >/dev/null 2>&1 &');
  await machine.control('natpf1', 'web,tcp,127.0.0.1,8080,,80');
  expect(await namespace.greeting('127.0.0.1', 8080)).toBe('hello\n');
  expect((await machine.info())['Forwarding(0)']).toBe('web,tcp,127.0.0.1,8080,,80');
  expect((await machine.attempt('controlvm', 'natpf8', 'same,tcp,127.0.0.1,8080,,80')).stderr).toMatch(
    /Cannot listen on port 8080/,
  );
  await machine.control('natpf1', 'delete', 'web');
  expect(await namespace.greeting('127.0.0.1', 8080)).toBe('ECONNREFUSED');
  expect(await machine.info()).not.toHaveProperty(['Forwarding(0)']);
});

it('reaches the host over a bridge, and over a host-only interface that a reboot had taken', async () => {
  await shell('ip address add 198.51.100.2/24 dev nic2; ip address add 203.0.113.2/25 dev nic3');
  for (const host of [BRIDGE_ADDRESS, '203.0.113.1'])
    expect(await eventually(`ping -c 1 -W 1 ${host} >/dev/null`)).toBe('yes');
  expect(await machine.home.headbox('list', 'hostonlyifs')).toMatch(
    /^Name: +vboxnet0\n.*IPAddress: +203\.0\.113\.1\nNetworkMask: +255\.255\.255\.128\n.*Status: +Up\n/s,
  );
  expect(JSON.parse(await machine.home.headbox('list', 'bridgedifs', '--json'))).toMatchObject([
    { name: 'lan', status: 'Up' },
  ]);
});

it('joins cards by internal networks and UDP tunnels, and moves one while it runs', async () => {
  await shell(
    'echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore; ip address add 10.5.0.1/24 dev nic5; ip address add 10.7.0.1/24 dev nic7',
  );
  await machine.control('nictracefile4', 'trace.pcap');
  await machine.control('nictrace4', 'on');
  expect([await reaches('nic4', '10.5.0.1'), await reaches('nic6', '10.7.0.1')]).toEqual([true, true]);
  await machine.control('nic4', 'intnet', 'other');
  expect(await reaches('nic4', '10.5.0.1')).toBe(false);
  await machine.control('nic6', 'null');
  for (const words of ['nic4 generic UDPTunnel', 'nicproperty4 sport=4001', 'nicproperty4 dport=4002'])
    await machine.control(...words.split(' '));
  expect(await reaches('nic4', '10.7.0.1')).toBe(true);
  expect(outputOf('tshark', ['-r', machine.home.file('trace.pcap'), '-Y', 'arp'])).toMatch(/10\.5\.0\.1/);
  expect((await machine.attempt('controlvm', 'nic2', 'nat')).stderr).toMatch(/only while the machine is stopped/);
});

it('plugs and pulls cables', async () => {
  const hasLink = (state: number) => eventually(`[ $(cat /sys/class/net/nic8/carrier) = ${state} ]`);
  expect(await hasLink(0)).toBe('yes');
  await machine.control('setlinkstate8', 'on');
  expect([await hasLink(1), (await machine.info()).cableconnected8]).toEqual(['yes', 'on']);
});

it('shares folders, one of them read-only', async () => {
  writeFileSync(machine.home.file('docs, é/manual'), 'read me\n');
  await shell('mkdir /work /docs; mount -t 9p -o trans=virtio work /work; mount -t 9p -o trans=virtio docs /docs');
  expect(await shell('cat /docs/manual >/work/copy; chmod 4755 /work/copy; touch /docs/new')).toMatch(/Read-only/);
  expect(readFileSync(machine.home.file('work, é/copy'), 'utf8')).toBe('read me\n');
  // In the namespace headbox is root, and then the guest's modes stay in the guest.
  expect(statSync(machine.home.file('work, é/copy')).mode & 0o4000).toBe(0);
});

it('takes memory back with the balloon', async () => {
  const total = "$(awk '/MemTotal/ { print $2 }' /proc/meminfo)";
  const before = Number(await shell(`echo ${total}`));
  await machine.control('guestmemoryballoon', '64');
  expect(await eventually(`[ ${total} = ${before - 64 * 1024} ]`)).toBe('yes');
  expect((await machine.attempt('controlvm', 'guestmemoryballoon', '384')).stderr).toMatch(
    /smaller than the machine's 384 MB/,
  );
});

it('says what keeps this guest from being saved, and leaves it running', async () => {
  expect((await machine.attempt('controlvm', 'savestate')).stderr).toMatch(/guest goes on: .*(nvme|VirtFS)/);
  expect(await shell('head -n 1 /dev/nvme0n?')).toBe('seen on pcie');
});

it('says how to get the privilege that is missing', async () => {
  const other = await TestMachine.create(['--nic1', 'bridged', '--bridgeadapter1', 'lan']);
  other.home.prefix = [...namespace.prefix, 'setpriv', '--bounding-set=-net_admin', '--inh-caps=-net_admin'];
  try {
    expect((await other.attempt('startvm')).stderr).toMatch(/needs CAP_NET_ADMIN.*setcap.*allow lan/s);
    await other.command('modifyvm', '--bridgeadapter1', 'absent');
    expect((await other.attempt('startvm')).stderr).toMatch(/no interface 'absent'.*list bridgedifs/);
    await other.home.headbox('hostonlyif', 'create'); // It is there already, and is taken as it is.
    expect((await other.home.attempt('hostonlyif', 'create')).stderr).toMatch(
      /sudo ip link add name vboxnet1 type bridge/,
    );
  } finally {
    await other.remove();
  }
});
