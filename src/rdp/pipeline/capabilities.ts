/** The graphics pipeline's capability sets (MS-RDPEGFX 2.2.3). */
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

const MAX_SETS = 64;
const VERSION_8 = 0x00080004;
const VERSION_8_1 = 0x00080105;
/** 10.1 is left out: it has no flags, and its clients all have another. */
const VERSIONS_10 = [0x000a0002, 0x000a0200, 0x000a0301, 0x000a0400, 0x000a0502, 0x000a0600, 0x000a0701];
/** Before 10.4, the tenth versions promise H.264 only in its 4:4:4 form. */
const FIRST_10_WITH_AVC420 = 0x000a0400;
const AVC420_ENABLED = 0x10;
const AVC_DISABLED = 0x20;
const FLAGS_BYTES = 4;

export interface Choice {
  /** The set to confirm. */
  readonly set: Buffer;
  readonly takesAvc: boolean;
}

function choiceOf(version: number, flags: number): Choice & { readonly version: number } {
  const takesAvc =
    version === VERSION_8_1
      ? (flags & AVC420_ENABLED) !== 0
      : FIRST_10_WITH_AVC420 <= version && !(flags & AVC_DISABLED);
  return { version, takesAvc, set: new Writer().u32le(version).u32le(FLAGS_BYTES).u32le(flags).finish() };
}

/** Takes the newest of the known sets, and one with H.264 before any without. */
export function chooseCapabilities(advertisement: Reader): Choice | undefined {
  const choices = [];
  for (let left = atMost(MAX_SETS, advertisement.u16le(), 'the number of capability sets'); 0 < left; left--) {
    const version = advertisement.u32le();
    const data = advertisement.section(advertisement.u32le(), 'a capability set');
    if ([VERSION_8, VERSION_8_1, ...VERSIONS_10].includes(version)) choices.push(choiceOf(version, data.u32le()));
  }
  return choices.sort((a, b) => Number(b.takesAvc) - Number(a.takesAvc) || b.version - a.version)[0];
}
