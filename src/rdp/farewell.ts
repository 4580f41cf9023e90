import type { Farewell } from '../vrde/contract.js';
import { Writer } from '../wire/writer.js';
import type { Greeting } from './connect/sequence.js';
import { DataType } from './share.js';

/** The nearest of the reasons that a client can put into words (MS-RDPBCGR 2.2.5.1.1). */
const ERROR_INFO: Record<Farewell['reason'], number> = {
  disconnected: 0x01, // ERRINFO_RPC_INITIATED_DISCONNECT
  poweroff: 0x02, // ERRINFO_RPC_INITIATED_LOGOFF
  saved: 0x01,
  teleported: 0x01,
  timeout: 0x04, // ERRINFO_LOGON_TIMEOUT
  displaced: 0x05, // ERRINFO_DISCONNECTED_BY_OTHERCONNECTION
  busy: 0x07, // ERRINFO_SERVER_DENIED_CONNECTION
  denied: 0x09, // ERRINFO_SERVER_INSUFFICIENT_PRIVILEGES
  aborted: 0x11, // ERRINFO_CLOSE_STACK_ON_DRIVER_FAILURE
};

export function sayFarewell({ link, settings }: Greeting, { reason }: Farewell): void {
  if (settings.supportsErrorInfo) link.sendData(DataType.setErrorInfo, new Writer().u32le(ERROR_INFO[reason]).finish());
  link.disconnect();
}
