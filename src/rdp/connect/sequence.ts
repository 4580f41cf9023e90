/** The connection sequence up to licensing (MS-RDPBCGR 1.3.1.1). */
import type { ByteStream } from '../../wire/byte-stream.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { readTpkt } from '../framing.js';
import { Link, SecurityFlag } from '../link.js';
import { attachUserConfirm, channelJoinConfirm, FIRST_STATIC_CHANNEL, IO_CHANNEL } from '../mcs.js';
import { type LogonInfo, parseClientInfo } from './client-info.js';
import { type ClientSettings, parseConnectInitial } from './client-settings.js';
import { validClientLicence } from './licence.js';
import {
  NegotiationFailure,
  negotiationFailure,
  negotiationResponse,
  parseConnectionRequest,
  Protocol,
} from './negotiation.js';
import { connectResponse, NO_RDP_ENCRYPTION } from './server-settings.js';

/** Twice what a client with every static channel sends. */
const MAX_DOMAIN_PDUS = 72;

export interface Greeting {
  readonly link: Link;
  readonly settings: ClientSettings;
  readonly logon: LogonInfo;
  readonly userChannel: number;
}

/** Answers whatever joins come, without counting on any, and gives the first message on the I/O channel. */
async function joinChannels(link: Link, user: number): Promise<Reader> {
  for (let count = 0; count < MAX_DOMAIN_PDUS; count++) {
    const pdu = await link.receive();
    if (pdu.kind === 'attach-user') link.sendFrame(attachUserConfirm(user));
    else if (pdu.kind === 'join') link.sendFrame(channelJoinConfirm(user, pdu.channel));
    else if (pdu.kind === 'data' && pdu.channel === IO_CHANNEL) return pdu.data;
  }
  throw new ProtocolError(`the client sent more than ${MAX_DOMAIN_PDUS} PDUs before its logon`);
}

export async function greet(stream: ByteStream): Promise<Greeting> {
  const requestedProtocols = parseConnectionRequest(await readTpkt(stream)) ?? Protocol.rdp;
  if (!(requestedProtocols & Protocol.tls)) {
    stream.write(negotiationFailure(NegotiationFailure.tlsRequired));
    throw new ProtocolError('the client does not offer TLS');
  }
  await stream.startTls(negotiationResponse(Protocol.tls));

  const settings = parseConnectInitial(await readTpkt(stream));
  const { channelCount } = settings;
  stream.write(connectResponse({ requestedProtocols, channelCount, security: NO_RDP_ENCRYPTION }));

  const link = new Link(stream);
  const userChannel = FIRST_STATIC_CHANNEL + channelCount;
  const info = await joinChannels(link, userChannel);
  if (!(info.u32le() & SecurityFlag.info)) throw new ProtocolError('the client sent no logon');
  const logon = parseClientInfo(info);
  link.send(validClientLicence(), SecurityFlag.licence);
  return { link, settings, logon, userChannel };
}
