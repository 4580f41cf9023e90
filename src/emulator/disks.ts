/**
 * Takes a stopped guest's hard disks away and gives them back. QEMU does not migrate while it has a VDI, VMDK or VHD
 * open, and those keep their maps in memory, so one process has to close such a file before the next opens it.
 */
import { allSettled } from '../base/async.js';
import { type Machine, readMachine } from '../machine/registry.js';
import { type Disk, disksOf } from '../machine/storage.js';
import { type DiskShapes, imageNode, nodeName, parkedNode, topNode } from './arguments/storage.js';
import { DiskServer } from './disk-server.js';
import type { Qmp } from './qmp.js';

const MIGRATABLE_FORMATS = ['qcow2', 'qed', 'raw'];
const BACKINGS = ['image', 'export', 'parked'] as const;

type Backing = (typeof BACKINGS)[number];

interface ImageInfo {
  format: string;
  'virtual-size': number;
  'backing-image'?: ImageInfo;
}

interface NodeInfo {
  'node-name': string;
  image: ImageInfo;
}

function blocksMigration(image: ImageInfo | undefined): boolean {
  return image !== undefined && (!MIGRATABLE_FORMATS.includes(image.format) || blocksMigration(image['backing-image']));
}

export class Disks {
  constructor(
    private readonly machine: Machine,
    private readonly qmp: Qmp,
  ) {}

  /** As stored now, since a snapshot changes their files. */
  get all(): Disk[] {
    return disksOf(readMachine(this.machine.paths.settings).settings);
  }

  async shapes(): Promise<DiskShapes> {
    const nodes = await this.#nodes();
    const shapes: DiskShapes = {};
    for (const { id, controller } of this.all) {
      const read = (property: string): Promise<number> => this.qmp.execute('qom-get', { path: id, property });
      const isAta = controller.bus === 'ide' || controller.bus === 'sata';
      shapes[id] = {
        bytes: nodes.get(nodeName(id, 'top'))?.['virtual-size'] ?? 0,
        geometry: isAta
          ? { cyls: await read('cyls'), heads: await read('heads'), secs: await read('secs') }
          : undefined,
      };
    }
    return shapes;
  }

  async thatBlockMigration(): Promise<Disk[]> {
    const nodes = await this.#nodes();
    return this.all.filter(({ id }) => blocksMigration(nodes.get(nodeName(id, 'image'))));
  }

  /** Whether QEMU has every file open itself, and nothing else. */
  async areInPlace(): Promise<boolean> {
    const nodes = await this.#nodes();
    return this.all.every(({ id }) => backingsOf(id, nodes).join() === 'image');
  }

  /** Closes their files. */
  async park(disks = this.all): Promise<void> {
    await allSettled(disks.map((disk) => this.#park(disk)));
  }

  /** Has other processes serve them, so that the guest can run on while it migrates. */
  async export(disks: readonly Disk[]): Promise<void> {
    const exportOne = async (disk: Disk): Promise<void> => {
      const server = new DiskServer(this.machine, disk.id);
      await this.#park(disk);
      await server.start(disk.medium, ...(disk.controller.hostIoCache ? [] : ['--cache=none']));
      const node = { driver: 'nbd', server: { type: 'unix', path: server.socketName } };
      await this.#swap(disk, 'export', () => ({ 'node-name': nodeName(disk.id, 'export'), ...node }));
    };
    await allSettled(disks.map(exportOne));
  }

  /** Undoes both of the above, from wherever they had got to. */
  async reclaim(): Promise<void> {
    const nodes = await this.#nodes();
    const reclaimOne = async (disk: Disk): Promise<void> => {
      const backings = backingsOf(disk.id, nodes).join();
      if (backings === 'image') return;
      if (backings === 'parked') await new DiskServer(this.machine, disk.id).stop();
      else await this.#park(disk);
      await this.#swap(disk, 'image', () => imageNode(disk, disk.medium));
    };
    await allSettled(this.all.map(reclaimOne));
  }

  async #park(disk: Disk): Promise<void> {
    await this.#swap(disk, 'parked', (bytes) => parkedNode(disk.id, bytes));
    await new DiskServer(this.machine, disk.id).stop();
  }

  async #swap(disk: Disk, wanted: Backing, describe: (bytes: number) => object): Promise<void> {
    const { id } = disk;
    const nodes = await this.#nodes();
    const present = backingsOf(id, nodes);
    if (!present.includes(wanted)) {
      await this.qmp.execute('blockdev-add', describe(nodes.get(nodeName(id, 'top'))?.['virtual-size'] ?? 0));
    }
    await this.qmp.execute('blockdev-reopen', { options: [topNode(disk, nodeName(id, wanted))] });
    for (const other of present.filter((backing) => backing !== wanted))
      await this.qmp.execute('blockdev-del', { 'node-name': nodeName(id, other) });
  }

  async #nodes(): Promise<Map<string, ImageInfo>> {
    const nodes = await this.qmp.execute<NodeInfo[]>('query-named-block-nodes');
    return new Map(nodes.map((node) => [node['node-name'], node.image]));
  }
}

function backingsOf(id: string, nodes: ReadonlyMap<string, unknown>): Backing[] {
  return BACKINGS.filter((backing) => nodes.has(nodeName(id, backing)));
}
