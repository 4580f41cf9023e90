/** Puts network cards on the host's interfaces. That is done before QEMU starts, since its sandbox lets it run no helper. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { ignore } from '../../base/async.js';
import { UserError } from '../../base/errors.js';
import { createSocketPair, createTap, receiveDescriptor } from '../../base/libc.js';
import { findInterface, ip, mayChangeNetwork, raiseHostOnly } from '../../machine/host-network.js';
import { colonMac, usesHostInterface } from '../../machine/nics.js';
import { readRegistry } from '../../machine/registry.js';
import type { Nic, Settings } from '../../machine/settings.js';

const BRIDGE_HELPERS = ['/usr/lib/qemu/qemu-bridge-helper', '/usr/libexec/qemu-bridge-helper'] as const;
const FIRST_FREE_DESCRIPTOR = 3;

async function tapFromHelper(bridge: string): Promise<number> {
  const helper = BRIDGE_HELPERS.find((path) => existsSync(path)) ?? BRIDGE_HELPERS[0];
  const [ours, theirs] = createSocketPair();
  try {
    const child = spawn(helper, ['--use-vnet', `--fd=${FIRST_FREE_DESCRIPTOR}`, `--br=${bridge}`], {
      stdio: ['ignore', 'ignore', 'pipe', theirs],
    });
    const [complaint, [code]] = await Promise.all([
      child.stderr && text(child.stderr),
      once(child, 'exit') as Promise<[unknown]>,
    ]);
    if (code === 0) return receiveDescriptor(ours);
    throw new UserError(
      `Joining ${bridge} needs CAP_NET_ADMIN, and QEMU's helper did not help (${complaint?.trim() ?? ''}). To allow it:\n` +
        `  sudo setcap cap_net_admin+ep ${helper}\n` +
        `  sudo mkdir -p /etc/qemu && echo 'allow ${bridge}' | sudo tee -a /etc/qemu/bridge.conf`,
    );
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}

async function joinBridge(bridge: string): Promise<number> {
  if (!mayChangeNetwork()) return tapFromHelper(bridge);
  const { name, descriptor } = createTap('headbox%d');
  try {
    await ip('link', 'set', 'dev', name, 'master', bridge, 'up');
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

function macvtapName({ uuid }: Settings, index: number): string {
  return `headbox${index}${uuid.slice(0, 7)}`;
}

async function joinInterface(adapter: string, name: string, nic: Nic): Promise<number> {
  if (!mayChangeNetwork()) {
    throw new UserError(
      `${adapter} is no bridge, so joining it needs root. Make a bridge of it, and name that in --bridgeadapter`,
    );
  }
  await ip('link', 'delete', 'dev', name).catch(ignore);
  await ip(
    'link',
    'add',
    'link',
    adapter,
    'name',
    name,
    'address',
    colonMac(nic),
    'up',
    'type',
    'macvtap',
    'mode',
    'bridge',
  );
  await ip('link', 'set', 'dev', name, 'allmulticast', 'on'); // IPv6 finds its neighbours by multicast.
  return openSync(`/dev/tap${(await findInterface(name))?.ifindex ?? ''}`, 'r+');
}

async function openTap(settings: Settings, nic: Nic, index: number): Promise<number> {
  const isBridged = nic.attachment === 'bridged';
  const adapter = isBridged ? nic.bridgeAdapter : nic.hostOnlyAdapter;
  const stored = isBridged ? undefined : readRegistry().hostOnlyInterfaces?.find(({ name }) => name === adapter);
  if (stored) await raiseHostOnly(stored); // A bridge does not outlast a reboot.
  const found = await findInterface(adapter);
  if (found?.linkinfo?.info_kind === 'bridge') return joinBridge(adapter);
  if (found && isBridged) return joinInterface(adapter, macvtapName(settings, index), nic);
  const [option, list] = isBridged ? ['bridgeadapter', 'bridgedifs'] : ['hostonlyadapter', 'hostonlyifs'];
  throw new UserError(
    `The host has no interface '${adapter}'; give --${option}${index + 1} one from 'headbox list ${list}'`,
  );
}

/**
 * @param start is given the descriptors that QEMU has to inherit after its first three, and the numbers that they will
 *   have there, by the cards' indexes
 */
export async function withTaps<Result>(
  settings: Settings,
  start: (inherited: number[], taps: Map<number, number>) => Result,
): Promise<Result> {
  const inherited: number[] = [];
  const taps = new Map<number, number>();
  try {
    for (const [index, nic] of settings.nics.entries()) {
      if (!usesHostInterface(nic)) continue;
      taps.set(index, FIRST_FREE_DESCRIPTOR + inherited.length);
      inherited.push(await openTap(settings, nic, index));
    }
    return start(inherited, taps);
  } finally {
    for (const descriptor of inherited) closeSync(descriptor);
  }
}

/** Unlike taps, these do not go by themselves. */
export async function removeMacvtaps(settings: Settings): Promise<void> {
  for (const [index, { attachment }] of settings.nics.entries())
    if (attachment === 'bridged') await ip('link', 'delete', 'dev', macvtapName(settings, index)).catch(ignore);
}
