/** The licensing exchange in its shortest form: the client needs no licence (MS-RDPBCGR 2.2.1.12). */
import { Writer } from '../../wire/writer.js';

const ERROR_ALERT = 0xff;
/** Without the flag for extended errors, on which mstsc crashes. */
const PREAMBLE_VERSION_3 = 0x03;
const MESSAGE_BYTES = 16;
const STATUS_VALID_CLIENT = 7;
const ST_NO_TRANSITION = 2;
const BB_ERROR_BLOB = 4;

export function validClientLicence(): Buffer {
  return new Writer()
    .u8(ERROR_ALERT)
    .u8(PREAMBLE_VERSION_3)
    .u16le(MESSAGE_BYTES)
    .u32le(STATUS_VALID_CLIENT)
    .u32le(ST_NO_TRANSITION)
    .u16le(BB_ERROR_BLOB)
    .u16le(0) // The blob's length.
    .finish();
}
