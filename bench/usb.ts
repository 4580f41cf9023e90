/** A stick in a second guest, read and written through FreeRDP and headbox, and through usbredirect. */
import { TEST_PORTS } from '../test/support/home.ts';
import { NetworkNamespace } from '../test/support/namespace.ts';
import { DISK_IN_GUEST, NAT_HOST, UsbDesk, UsbId } from '../test/support/usb-desk.ts';
import { Userland } from '../test/support/userland.ts';
import { device } from '../src/emulator/arguments/syntax.ts';
import { percentile } from './measure.ts';
import { atLeast, Report } from './report.ts';

const MEBIBYTES = 16;
const ROUNDS = 3;
/** The namespace is the benchmark's own, so any port is free. */
const REDIRECT_PORT = Number.parseInt(TEST_PORTS) - 1;

/** In MB a second, with the stick attached by `connect`. */
async function throughput(guest: Userland, desk: UsbDesk, connect: () => Promise<void>) {
  const hasDisk = (answer: string) => guest.eventually(`[ -b ${DISK_IN_GUEST} ] && echo yes || echo no`, answer);
  await connect();
  if ((await hasDisk('yes')) !== 'yes') throw new Error('The stick did not arrive');
  const rates: number[] = [];
  for (const copy of [
    `if=${DISK_IN_GUEST} of=/dev/null iflag=direct`,
    `if=/dev/zero of=${DISK_IN_GUEST} oflag=direct`,
  ]) {
    const seconds: number[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const start = performance.now();
      const said = await guest.machine.probe.shell(`dd ${copy} bs=1M count=${MEBIBYTES} 2>&1`);
      if (!said.includes(`${MEBIBYTES}+0 records out`)) throw new Error(said);
      seconds.push((performance.now() - start) / 1000);
    }
    rates.push((MEBIBYTES * 2 ** 20) / 1e6 / percentile(seconds, 0.5));
  }
  await desk.hangUp();
  await hasDisk('no');
  return rates;
}

export async function usb() {
  const namespace = await NetworkNamespace.create();
  const peerPort = [
    ...['-chardev', `socket,id=peer,host=127.0.0.1,port=${REDIRECT_PORT},server=on,wait=off,nodelay=on`],
    ...device('usb-redir', { bus: 'xhci.0', chardev: 'peer' }),
  ];
  let desk: UsbDesk | undefined;
  let guest: Userland | undefined;
  try {
    const [viewer, server] = [
      (desk = await UsbDesk.boot(namespace)),
      (guest = await Userland.boot(['--usbxhci', 'on'], peerPort, namespace)),
    ];
    const { home, name, probe, rdpPort } = server.machine;
    await home.headbox('usbfilter', 'add', '0', '--target', name, '--name', 'any', '--remote', 'yes');
    await Promise.all([viewer.startScreen(), probe.shell('modprobe -a usb_storage sd_mod')]);
    const ours = await throughput(server, viewer, () => viewer.connect(rdpPort, UsbId.stick));
    const peers = await throughput(server, viewer, () =>
      viewer.start(`usbredirect --device ${UsbId.stick} --to ${NAT_HOST}:${REDIRECT_PORT}`),
    );
    const report = new Report('headbox', 'usbredirect');
    for (const [index, way] of ['reading', 'writing'].entries())
      report.ratio(`${way}, MB/s`, ours[index], peers[index], atLeast(0.8));
    return report;
  } finally {
    await Promise.all([desk?.remove(), guest?.remove()]);
    await namespace.remove();
  }
}
