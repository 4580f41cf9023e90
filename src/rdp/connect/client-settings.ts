/** The MCS Connect Initial PDU and the GCC Conference Create Request inside it (MS-RDPBCGR 2.2.1.3). */
import type { Rect, Size } from '../../codec/image.js';
import { readBer, readPerLength, Tag } from '../../wire/asn1.js';
import { atMost, ProtocolError, Reader } from '../../wire/reader.js';
import { readBlocks } from '../blocks.js';
import { openX224Data } from '../framing.js';
import { terminatedText } from '../text.js';
import { parseMonitors } from './monitors.js';

const CONNECT_INITIAL = [0x7f, 0x65];
/** The H.221 key that comes before a client's data blocks. */
const CLIENT_DATA_KEY = 'Duca';

const CS_CORE = 0xc001;
const CS_SECURITY = 0xc002;
const CS_NET = 0xc003;
const CS_CLUSTER = 0xc004;
const CS_MONITOR = 0xc005;
const CS_MCS_MSGCHANNEL = 0xc006;
const MAX_STATIC_CHANNELS = 31;
const CHANNEL_NAME_BYTES = 8;
const CLIENT_NAME_BYTES = 32;
const IME_FILE_NAME_BYTES = 64;

// earlyCapabilityFlags and supportedColorDepths.
const WANTS_32_BPP = 0x0002;
const SUPPORTS_MONITOR_LAYOUT = 0x0040;
const SUPPORTS_AUTODETECT = 0x0080;
const SUPPORTS_GRAPHICS_PIPELINE = 0x0100;
const SUPPORTS_32_BPP = 0x0008;

/** 2.2.1.3.5. */
const REDIRECTION_SUPPORTED = 0x01;

/** rdesktop gives the build number of Windows XP. */
const RDESKTOP_BUILD = 2600;

export type ColourDepth = 15 | 16 | 24 | 32;

export interface ClientSettings {
  readonly version: number;
  readonly name: string;
  readonly mayBeRdesktop: boolean;
  readonly requestedSize: Size;
  /** The primary first. A client that shows one window may list none. */
  readonly monitors: readonly Rect[];
  readonly supportsMonitorLayout: boolean;
  readonly keyboardLayout: number;
  readonly colourDepth: ColourDepth;
  readonly supportsErrorInfo: boolean;
  readonly encryptionMethods: number;
  readonly supportsAutodetect: boolean;
  readonly supportsPipeline: boolean;
  /** The names of its static channels, in lower case, in the order of their numbers. */
  readonly channels: readonly string[];
  readonly hasMessageChannel: boolean;
  readonly supportsRedirection: boolean;
}

function chooseDepth(highColourDepth: number, supportedDepths: number, earlyFlags: number): ColourDepth {
  if (earlyFlags & WANTS_32_BPP && supportedDepths & SUPPORTS_32_BPP) return 32;
  if (highColourDepth === 15 || highColourDepth === 24 || highColourDepth === 32) return highColourDepth;
  return 16; // Also for those who ask for a palette: the server has the last word.
}

/** 2.2.1.3.2. The block may end after any field from postBeta2ColorDepth on. */
function parseCore(
  core: Reader,
): Omit<ClientSettings, 'monitors' | 'channels' | 'hasMessageChannel' | 'supportsRedirection' | 'encryptionMethods'> {
  const optional = (size: number): Buffer | undefined => (size <= core.remaining ? core.bytes(size) : void core.rest());
  const version = core.u32le();
  const requestedSize = { width: core.u16le(), height: core.u16le() };
  const keyboardLayout = core.skip(2 + 2).u32le(); // After colorDepth and SASSequence.
  const mayBeRdesktop = core.u32le() === RDESKTOP_BUILD;
  const name = terminatedText(core.bytes(CLIENT_NAME_BYTES), 'utf16le');
  core.skip(4 + 4 + 4 + IME_FILE_NAME_BYTES); // The keyboard's type, subtype and function keys.
  optional(2 + 2 + 4); // postBeta2ColorDepth, clientProductId, serialNumber
  const [highColourDepth = 0, supportedDepths = 0, earlyFlags = 0] = [2, 2, 2].map((n) => optional(n)?.readUInt16LE());
  return {
    version,
    name,
    mayBeRdesktop,
    requestedSize,
    keyboardLayout,
    colourDepth: chooseDepth(highColourDepth, supportedDepths, earlyFlags),
    // Its flag is the oldest. FreeRDP 3.15 leaves that one out, and would tell its user of a logoff.
    supportsErrorInfo: earlyFlags !== 0,
    supportsMonitorLayout: (earlyFlags & SUPPORTS_MONITOR_LAYOUT) !== 0,
    supportsAutodetect: (earlyFlags & SUPPORTS_AUTODETECT) !== 0,
    supportsPipeline: (earlyFlags & SUPPORTS_GRAPHICS_PIPELINE) !== 0,
  };
}

/** 2.2.1.3.4. */
function parseChannels(network: Reader): string[] {
  const length = atMost(MAX_STATIC_CHANNELS, network.u32le(), 'the number of channels');
  return Array.from({ length }, () => {
    const name = terminatedText(network.bytes(CHANNEL_NAME_BYTES), 'latin1');
    network.skip(4); // options
    return name.toLowerCase();
  });
}

export function parseConnectInitial(tpktBody: Reader): ClientSettings {
  const initial = readBer(openX224Data(tpktBody), CONNECT_INITIAL, 'the MCS Connect Initial');
  readBer(initial, Tag.octetString, 'the calling domain');
  readBer(initial, Tag.octetString, 'the called domain');
  readBer(initial, Tag.boolean, 'the upward flag');
  for (const which of ['target', 'minimum', 'maximum']) readBer(initial, Tag.sequence, `the ${which} parameters`);
  const conference = readBer(initial, Tag.octetString, 'the conference request').rest();

  // All that comes before the key is the same for every client, and means nothing to RDP.
  const keyAt = conference.indexOf(CLIENT_DATA_KEY);
  if (keyAt < 0) throw new ProtocolError('the conference request has no client data');
  const data = new Reader(conference, 'the conference request').skip(keyAt + CLIENT_DATA_KEY.length);
  const blocks = readBlocks(data.section(readPerLength(data), 'the client data'), 'a client data block');

  const core = blocks.get(CS_CORE);
  if (!core) throw new ProtocolError('the client sent no core data');
  const network = blocks.get(CS_NET);
  const channels = network ? parseChannels(network) : [];
  // French clients use the second of two fields.
  const security = blocks.get(CS_SECURITY);
  const encryptionMethods = security ? security.u32le() || security.u32le() : 0;
  const monitorData = blocks.get(CS_MONITOR)?.skip(4); // After the flags.
  return {
    ...parseCore(core),
    monitors: monitorData ? parseMonitors(monitorData) : [],
    channels,
    hasMessageChannel: blocks.has(CS_MCS_MSGCHANNEL),
    supportsRedirection: ((blocks.get(CS_CLUSTER)?.u32le() ?? 0) & REDIRECTION_SUPPORTED) !== 0,
    encryptionMethods,
  };
}
