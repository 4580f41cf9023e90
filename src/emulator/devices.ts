/** What can be changed in a running QEMU's devices. */
import { isDeepStrictEqual } from 'node:util';
import { ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { usesHostInterface } from '../machine/nics.js';
import type { Medium, Nic, Settings } from '../machine/settings.js';
import { hostForward, hostSide, linkNetdevs, networkId, traceOf } from './arguments/network.js';
import { nodeName } from './arguments/storage.js';
import { ensureSwitch } from './network/internal.js';
import type { Qmp } from './qmp.js';

const MB = 1024 * 1024;

export class Devices {
  constructor(private readonly qmp: Qmp) {}

  /** What QEMU's command line cannot say. */
  async apply(settings: Settings): Promise<void> {
    for (const [index, nic] of settings.nics.entries()) if (nic.attachment !== 'none') await this.#setLink(index, nic);
    await this.inflateBalloon(settings);
  }

  async inflateBalloon({ memoryMb, balloonMb }: Settings): Promise<void> {
    if (memoryMb <= balloonMb) throw new UserError(`The balloon must be smaller than the machine's ${memoryMb} MB`);
    await this.qmp.execute('balloon', { value: (memoryMb - balloonMb) * MB });
  }

  /** @param force also if the guest has locked the drive */
  async changeMedium(id: string, medium: Medium | undefined, force: boolean): Promise<void> {
    const mode = medium?.kind === 'fdd' && medium.type !== 'readonly' ? 'read-write' : 'read-only';
    const change = {
      id,
      force,
      ...(medium && { filename: medium.path, format: medium.format, 'read-only-mode': mode }),
    };
    await this.qmp.execute(medium ? 'blockdev-change-medium' : 'eject', change).catch((error: unknown) => {
      const isLocked = error instanceof Error && error.message.includes('is locked');
      throw isLocked
        ? new UserError('The guest has locked the drive; unmount it there, or give --forceunmount')
        : error;
    });
    // The one from the start has a name, and so would stay open. An ejected one leaves the tray empty.
    if (!medium) await this.qmp.execute('blockdev-remove-medium', { id }).catch(ignore);
    await this.qmp.execute('blockdev-del', { 'node-name': nodeName(id, 'image') }).catch(ignore);
  }

  async changeNic(index: number, before: Nic, after: Nic): Promise<void> {
    const where = (nic: Nic): unknown =>
      usesHostInterface(nic) && [nic.attachment, nic.bridgeAdapter, nic.hostOnlyAdapter];
    if (
      before.attachment === 'none' ||
      after.attachment === 'none' ||
      !isDeepStrictEqual(where(before), where(after))
    ) {
      throw new UserError(
        "A card can be added, removed, or moved to or from a host's interface only while the machine is stopped",
      );
    }
    const withoutRules = (nic: Nic): unknown => linkNetdevs({ ...nic, forwardings: [] }, index);
    if (!isDeepStrictEqual(withoutRules(before), withoutRules(after))) {
      await this.#relink(index, after).catch(async (error: unknown) => {
        await this.#relink(index, before);
        throw error;
      });
    } else if (after.attachment === 'nat') {
      await this.#changeRules(networkId(index, 'link'), before, after);
    }
    const [oldTrace, newTrace] = [traceOf(before, index), traceOf(after, index)];
    if (!isDeepStrictEqual(oldTrace, newTrace)) {
      if (oldTrace) await this.qmp.execute('object-del', { id: oldTrace.id }).catch(ignore);
      if (newTrace) await this.qmp.execute('object-add', newTrace);
    }
    await this.#setLink(index, after);
  }

  async #setLink(index: number, { cableConnected, attachment }: Nic): Promise<void> {
    await this.qmp.execute('set_link', { name: networkId(index, 'card'), up: cableConnected && attachment !== 'null' });
  }

  async #relink(index: number, nic: Nic): Promise<void> {
    if (nic.attachment === 'intnet') await ensureSwitch(nic.internalNetwork);
    for (const part of ['port', 'link'] as const)
      await this.qmp.execute('netdev_del', { id: networkId(index, part) }).catch(ignore);
    for (const netdev of linkNetdevs(nic, index)) await this.qmp.execute('netdev_add', netdev);
  }

  /** Only the human monitor has these. A rule's fields are checked addresses and numbers, so none can add a word. */
  async #changeRules(link: string, before: Nic, after: Nic): Promise<void> {
    const monitor = (line: string): Promise<string> =>
      this.qmp.execute('human-monitor-command', { 'command-line': line });
    const onlyIn = (a: Nic, b: Nic): Nic['forwardings'] =>
      a.forwardings.filter(({ name }) => !b.forwardings.some((rule) => rule.name === name));
    for (const rule of onlyIn(before, after)) await monitor(`hostfwd_remove ${link} ${hostSide(rule)}`);
    for (const rule of onlyIn(after, before)) {
      if ((await monitor(`hostfwd_add ${link} ${hostForward(rule)}`)) === '') continue;
      throw new UserError(
        `Cannot listen on port ${rule.hostPort}; choose one that is free, and that this user may use`,
      );
    }
  }
}
