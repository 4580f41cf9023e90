/** The MCS Connect Response PDU and the GCC Conference Create Response inside it (MS-RDPBCGR 2.2.1.4). */
import { ber, berInteger, perLength, Tag } from '../../wire/asn1.js';
import { Writer } from '../../wire/writer.js';
import { block } from '../blocks.js';
import { x224Data } from '../framing.js';
import { FIRST_STATIC_CHANNEL, IO_CHANNEL } from '../mcs.js';

const CONNECT_RESPONSE = [0x7f, 0x66];
const RESULT_SUCCESSFUL = Buffer.from([0]);
const DOMAIN_PARAMETERS = {
  maxChannelIds: 34,
  maxUserIds: 3,
  maxTokenIds: 0,
  numPriorities: 1,
  minThroughput: 0,
  maxHeight: 1,
  maxMcsPduSize: 65528,
  protocolVersion: 2,
};

/** T.124's object identifier, 0.0.20.124.0.1, as the key of the connect data. */
const T124_KEY = [0x00, 0x05, 0x00, 0x14, 0x7c, 0x00, 0x01];
/** Windows sends this length whatever follows, and clients must ignore it (3.2.5.3.4). Some count on its one byte. */
const CONNECT_PDU_LENGTH = 0x2a;
/** conferenceCreateResponse: node 31219, tag 1, success, and one set of user data under an H.221 key of four bytes. */
const CONFERENCE_RESPONSE = [0x14, 0x76, 0x0a, 0x01, 0x01, 0x00, 0x01, 0xc0, 0x00];
const SERVER_DATA_KEY = Buffer.from('McDn');

const SC_CORE = 0x0c01;
const SC_SECURITY = 0x0c02;
const SC_NET = 0x0c03;
const SC_MCS_MSGCHANNEL = 0x0c04;
const RDP_5_AND_LATER = 0x00080004;

export interface ServerSettings {
  readonly requestedProtocols: number;
  readonly channelCount: number;
  readonly messageChannel: number | undefined;
  /** The body of the Server Security Data block. */
  readonly security: Buffer;
}

/** No encryption method and no level: TLS does that work. */
export const NO_RDP_ENCRYPTION = Buffer.alloc(4 + 4);

function networkData(channelCount: number): Writer {
  const writer = new Writer().u16le(IO_CHANNEL).u16le(channelCount);
  for (let index = 0; index < channelCount; index++) writer.u16le(FIRST_STATIC_CHANNEL + index);
  return writer.zeros(writer.length % 4);
}

export function connectResponse(settings: ServerSettings): Buffer {
  const { requestedProtocols, channelCount, messageChannel, security } = settings;
  const blocks = Buffer.concat([
    block(SC_CORE, new Writer().u32le(RDP_5_AND_LATER).u32le(requestedProtocols)),
    block(SC_NET, networkData(channelCount)),
    block(SC_SECURITY, new Writer().bytes(security)),
    ...(messageChannel === undefined ? [] : [block(SC_MCS_MSGCHANNEL, new Writer().u16le(messageChannel))]),
  ]);
  const conference = new Writer()
    .bytes(T124_KEY)
    .u8(CONNECT_PDU_LENGTH)
    .bytes(CONFERENCE_RESPONSE)
    .bytes(SERVER_DATA_KEY)
    .bytes(perLength(blocks.length))
    .bytes(blocks);
  const calledConnectId = 0;
  return x224Data(
    ber(
      CONNECT_RESPONSE,
      ber(Tag.enumerated, RESULT_SUCCESSFUL),
      berInteger(calledConnectId),
      ber(Tag.sequence, ...Object.values(DOMAIN_PARAMETERS).map(berInteger)),
      ber(Tag.octetString, conference.finish()),
    ),
  );
}
