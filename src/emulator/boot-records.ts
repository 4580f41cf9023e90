/** What the start of an image says about how it boots. */

/** Enough for the boot catalogue of any ISO made by the usual tools. */
export const BOOT_RECORD_BYTES = 4 * 1024 * 1024;

// ECMA-119 and the El Torito specification.
const ISO_SECTOR_BYTES = 2048;
const FIRST_DESCRIPTOR = 16 * ISO_SECTOR_BYTES;
const BOOT_DESCRIPTOR = 17 * ISO_SECTOR_BYTES;
const EL_TORITO = { offset: 7, text: 'EL TORITO SPECIFICATION', catalogueOffset: 0x47 };
const PLATFORM_EFI = 0xef;

// UEFI specification, 5.2.3, "Protective MBR".
const MBR_CODE_BYTES = 440;
const FIRST_PARTITION_TYPE = 450;
const TYPE_GPT = 0xee;

function hasText(start: Buffer, offset: number, text: string): boolean {
  return start.toString('latin1', offset, offset + text.length) === text;
}

/** ISO 9660, or the UDF of Windows' installers. */
export function isOpticalDisc(start: Buffer): boolean {
  return ['CD001', 'BEA01'].some((identifier) => hasText(start, FIRST_DESCRIPTOR + 1, identifier));
}

/** Whether the image has something for EFI and nothing for a BIOS. */
export function needsEfi(start: Buffer): boolean {
  if (!isOpticalDisc(start)) {
    return start[FIRST_PARTITION_TYPE] === TYPE_GPT && start.subarray(0, MBR_CODE_BYTES).every((byte) => byte === 0);
  }
  const pointerAt = BOOT_DESCRIPTOR + EL_TORITO.catalogueOffset;
  if (!hasText(start, BOOT_DESCRIPTOR + EL_TORITO.offset, EL_TORITO.text) || start.length < pointerAt + 4) return false;
  // The catalogue's second byte names the platform of its default entry.
  return start[start.readUInt32LE(pointerAt) * ISO_SECTOR_BYTES + 1] === PLATFORM_EFI;
}
