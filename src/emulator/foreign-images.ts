/**
 * Looks at a disk image from elsewhere before QEMU does. An image can name other files, which QEMU would open and show
 * to the guest, whatever they are.
 */
import { closeSync, existsSync, fstatSync, openSync, readSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { UserError } from '../base/errors.js';
import type { ImageFormat } from '../machine/settings.js';

const SECTOR = 512;
/** As much of a VMDK descriptor as QEMU reads. */
const HEAD_BYTES = 2 ** 20;

/** The offsets of the headers' fields, and their values. */
const Qcow = { magic: 'QFI\xfb', version: 4, backingOffset: 8, incompatibleFeatures: 72, externalData: 4n };
const Qed = { magic: 'QED\0', features: 16, backingFile: 1 };
const Vdi = { signatureAt: 64, signature: 0xbeda107f, type: 76, wholeTypes: [1, 2] };
const Vhd = { magic: 'conectix', type: 60, differencing: 4 };
const Vmdk = { magic: 'KDMV', oldMagic: 'COWD', capacity: 12, descriptorBytes: 20 * SECTOR };

export interface ImageFacts {
  readonly format: ImageFormat;
  /** It holds only the changes to another image. */
  readonly hasParent: boolean;
  /** Its data are in other files, which `extents` may not list in full. */
  readonly hasOuterData: boolean;
  /** The files of a VMDK descriptor that QEMU could open, and whether each has a header. */
  readonly extents?: readonly { readonly name: string; readonly isFlat: boolean }[];
}

function readEnds(path: string): { head: Buffer; tail: Buffer } {
  const descriptor = openSync(path, 'r');
  try {
    const [head, tail] = [Buffer.alloc(HEAD_BYTES), Buffer.alloc(SECTOR)];
    readSync(descriptor, head, 0, HEAD_BYTES, 0);
    readSync(descriptor, tail, 0, SECTOR, Math.max(0, fstatSync(descriptor).size - SECTOR));
    return { head, tail };
  } finally {
    closeSync(descriptor);
  }
}

/** VMware names the parent's file, and VirtualBox only its UUID. */
function namesParent(descriptor: string): boolean {
  return /parentFileNameHint|parentCID\s*=\s*(?!f{8})[\da-f]|ddb\.uuid\.parent\s*=\s*"[0-]*[1-9a-f]/i.test(descriptor);
}

function descriptorFacts(text: string): ImageFacts {
  // QEMU's scanf takes any white space between an extent's fields, line breaks too.
  const extents = [...text.matchAll(/(FLAT|SPARSE|VMFS)\s*"(?=([^"\r\n]*))/g)].map(([, type, name = '']) => ({
    name: Buffer.from(name, 'latin1').toString(),
    isFlat: type !== 'SPARSE',
  }));
  return { format: 'vmdk', hasParent: namesParent(text), hasOuterData: true, extents };
}

/** The format that this gives must be the one that QEMU is told, so that it never probes. */
export function inspectImage(path: string): ImageFacts {
  const { head, tail } = readEnds(path);
  const text = head.toString('latin1');
  const facts = (format: ImageFormat, hasParent = false, hasOuterData = false): ImageFacts => ({
    format,
    hasParent,
    hasOuterData,
  });

  if (text.startsWith(Qcow.magic)) {
    const version = head.readUInt32BE(Qcow.version);
    const hasDataFile = 3 <= version && (head.readBigUInt64BE(Qcow.incompatibleFeatures) & Qcow.externalData) !== 0n;
    return facts(version === 1 ? 'qcow' : 'qcow2', head.readBigUInt64BE(Qcow.backingOffset) !== 0n, hasDataFile);
  }
  if (text.startsWith(Vmdk.magic)) {
    // With no capacity, QEMU follows the extents of the descriptor inside.
    const descriptor = text.slice(SECTOR, SECTOR + Vmdk.descriptorBytes);
    return facts('vmdk', namesParent(descriptor), head.readBigUInt64LE(Vmdk.capacity) === 0n);
  }
  if (text.startsWith(Vmdk.oldMagic)) return facts('vmdk', true);
  if (text.startsWith(Qed.magic)) return facts('qed', (head.readUInt32LE(Qed.features) & Qed.backingFile) !== 0);
  if (head.readUInt32LE(Vdi.signatureAt) === Vdi.signature)
    return facts('vdi', !Vdi.wholeTypes.includes(head.readUInt32LE(Vdi.type)));
  // QEMU refuses a differencing VHDX by itself, but would read a differencing VHD as if it were whole.
  if (text.startsWith('vhdxfile')) return facts('vhdx');
  if (/^Withou(tFreeSpace|FreSpacExt)/.test(text)) return facts('parallels');
  const footer = [head, tail].find((bytes) => bytes.toString('latin1', 0, Vhd.magic.length) === Vhd.magic);
  if (footer) return facts('vpc', footer.readUInt32BE(Vhd.type) === Vhd.differencing);
  const leadingText = text.split('\0', 1).join('');
  return leadingText.includes('createType') ? descriptorFacts(leadingText) : facts('raw');
}

/** Lets a VMDK descriptor pass whose extents lie beside it and name nothing themselves. */
export function checkDataAreBeside(path: string, { hasOuterData, extents = [] }: ImageFacts): void {
  const folder = dirname(path);
  const isBeside = ({ name, isFlat }: (typeof extents)[number]): boolean => {
    const file = join(folder, name);
    if (name.includes('/') || !existsSync(file) || dirname(realpathSync(file)) !== folder) return false;
    return isFlat || !inspectImage(file).hasOuterData;
  };
  const stray = extents.find((extent) => !isBeside(extent));
  if (stray || (hasOuterData && extents.length === 0)) {
    throw new UserError(
      `'${path}' keeps its data in ${stray ? `'${stray.name}'` : 'another file'}, which is not a plain file beside it; ` +
        "if you trust it, make it one file with 'qemu-img convert'",
    );
  }
}
