/** Reads a machine's .vbox file, written on any host. */
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UserError } from '../base/errors.js';
import { parseUuid } from '../machine/registry.js';
import { type ImageFormat, type Medium, MEDIUM_TYPES, type Settings } from '../machine/settings.js';
import { readSmallFile } from './ovf/package.js';
import { readMachineElement, readVersion, startSettings } from './settings/machine.js';
import { readXml, type XmlElement } from './xml.js';

const FORMATS = {
  VDI: 'vdi',
  VMDK: 'vmdk',
  VHD: 'vpc',
  VHDX: 'vhdx',
  QCOW: 'qcow2',
  QED: 'qed',
  Parallels: 'parallels',
  RAW: 'raw',
} as const satisfies Record<string, ImageFormat>;

const TYPES = Object.fromEntries(MEDIUM_TYPES.map((type) => [type, type]));
/** A drive letter, or a share or a pipe. */
const WINDOWS_ROOT = /^([a-z]:|\\\\|\/\/)/i;

export interface VboxMachine {
  /** A disk's file may be missing, and nothing in it has been looked at. */
  readonly settings: Settings;
  /** What does not carry over. */
  readonly losses: string[];
}

export function differencingError(path: string): UserError {
  return new UserError(
    `the disk '${path}' holds only the changes to another, as those of snapshots and linked clones do. QEMU cannot ` +
      'read it, and the base alone is out of date.\nFlatten it with VirtualBox first: delete the snapshots, or make a ' +
      "copy with 'VBoxManage clonevm NAME --mode machine' or 'VBoxManage export NAME -o NAME.ova'",
  );
}

interface Entry {
  readonly element: XmlElement;
  readonly parent?: Entry;
}

function entriesIn(elements: readonly XmlElement[], parent?: Entry): Entry[] {
  return elements.flatMap((element) => {
    const entry = { element, parent };
    return [entry, ...entriesIn(element.all('HardDisk'), entry)];
  });
}

/** The folder of a .vbox file, which may have come from another host. */
class MachineFolder {
  constructor(
    private readonly path: string,
    private readonly isFromWindows: boolean,
    private readonly machine: XmlElement,
    private readonly losses: string[],
  ) {}

  readonly hostPath = (given: string): string | undefined => {
    if (given === '' || WINDOWS_ROOT.test(given)) return undefined;
    const path = resolve(this.path, this.#withSlashes(given));
    return existsSync(dirname(path)) ? path : undefined;
  };

  readonly findMedium = (uuid: string, kind: Medium['kind']): Medium | undefined => {
    const entries = entriesIn(
      this.machine
        .at('MediaRegistry')
        .all()
        .flatMap((list) => list.all()),
    );
    const entry = entries.find(({ element }) => parseUuid(element.get('uuid') ?? '') === uuid);
    if (!entry) return this.#explainUnlisted(uuid);
    if (kind === 'hdd') return this.#disk(entry, uuid);
    const path = this.#locate(entry);
    if (existsSync(path)) return { uuid, path, format: 'raw', kind };
    this.losses.push(`the image '${entry.element.get('location') ?? ''}', which is missing; its drive is empty`);
    return undefined;
  };

  #withSlashes(path: string): string {
    return this.isFromWindows ? path.replaceAll('\\', '/') : path;
  }

  /** A file that is not where it was is looked for beside the .vbox. */
  #locate({ element }: Entry): string {
    const location = element.get('location') ?? '';
    const beside = join(this.path, basename(this.#withSlashes(location)));
    const given = this.hostPath(location);
    const found = [given ?? beside, beside].find((path) => existsSync(path));
    return found === undefined ? (given ?? beside) : realpathSync(found);
  }

  #disk(entry: Entry, uuid: string): Medium | undefined {
    const { element, parent } = entry;
    const path = this.#locate(entry);
    if (parent) {
      // What a guest wrote over an immutable disk is dropped at each start, so the base is the current state.
      const isDropped = element.flag('autoReset') && parent.element.oneOf('type', TYPES) === 'immutable';
      if (!isDropped) throw differencingError(path);
      return this.#disk(parent, parseUuid(parent.element.get('uuid') ?? '') ?? uuid);
    }
    if (element.all('Property').some((property) => property.get('name') === 'CRYPT/KeyStore')) {
      throw new UserError(
        `the disk '${path}' is encrypted; decrypt it with VirtualBox's 'VBoxManage encryptmedium' first`,
      );
    }
    if (element.get('format') === 'iSCSI')
      return void this.losses.push(`the iSCSI disk '${element.get('location') ?? ''}'`);
    const type = element.oneOf('type', TYPES);
    return {
      uuid,
      path,
      format: element.oneOf('format', FORMATS) ?? 'vdi',
      kind: 'hdd',
      type: type === 'normal' ? undefined : type,
    };
  }

  /** A linked clone's disk is listed in the file of the machine that it was made from. */
  #explainUnlisted(uuid: string): undefined {
    const snapshots = this.hostPath(this.machine.get('snapshotFolder') ?? 'Snapshots') ?? join(this.path, 'Snapshots');
    const child = existsSync(snapshots) ? readdirSync(snapshots).find((name) => name.includes(uuid)) : undefined;
    if (child) throw differencingError(join(snapshots, child));
    this.losses.push(
      `the medium {${uuid}}, whose file only VirtualBox's own list names; attach it with 'storageattach'`,
    );
  }
}

export function readVboxFile(file: string, machineType: string): VboxMachine {
  return readXml(file, readSmallFile(file), 'VirtualBox', (root) => {
    if (root.at('MachineEncrypted').exists)
      throw new UserError("it is encrypted; decrypt it with VirtualBox's 'VBoxManage encryptvm' first");
    const machine = root.at('Machine');
    if (!machine.exists) throw new UserError("it describes no machine; give the .vbox file in the machine's folder");
    const version = readVersion(root);
    const uuid = parseUuid(machine.get('uuid') ?? '');
    if (!uuid) throw machine.invalid('uuid', 'a UUID');

    const losses: string[] = [];
    const settings = {
      ...startSettings(machine.get('name') ?? '', machine.get('OSType') ?? 'Other', machineType, losses),
      uuid,
    };
    const { hostPath, findMedium } = new MachineFolder(
      dirname(file),
      /windows/.test(root.get('version') ?? ''),
      machine,
      losses,
    );
    readMachineElement(machine, { settings, version, losses, hostPath, findMedium });
    return { settings, losses };
  });
}
