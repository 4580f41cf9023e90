/** What the source asks of the target, in this order. */
import * as v from 'valibot';
import { diskShapesSchema } from '../emulator/arguments/storage.js';
import { heldSchema } from '../emulator/input.js';
import { integer } from '../machine/documents.js';
import { guestIdentitySchema, type Hardware, hardwareOf } from '../machine/hardware.js';
import { LIMITS, type Settings } from '../machine/settings.js';
import { drivesOf } from '../machine/storage.js';
import type { Destination } from '../vrde/contract.js';
import type { Traveller } from '../vrde/travel.js';
import { doorSchema } from './doors.js';
import { bytes, order, question, type Schema } from './peer.js';

/** No message of this protocol has more than a few keys in bytes. */
export const MAX_BYTES = 64 * 1024;

const text = v.optional(v.string());
const number = v.optional(v.number());
const address = v.pipe(v.string(), v.ip());
const hex = v.pipe(v.string(), v.regex(/^[\da-f]{32}$/));

const offerSchema = v.object({
  hardware: v.record(v.string(), v.string()),
  identity: guestIdentitySchema,
  disks: diskShapesSchema,
  withStorage: v.boolean(),
  /** The name of the mark that lies beside each disk, if one could be made. */
  marks: v.record(v.string(), hex),
});

export type Offer = v.InferOutput<typeof offerSchema>;

const commitmentSchema = v.object({ isRunning: v.boolean(), held: heldSchema, usb: v.array(v.string()) });

export type Commitment = v.InferOutput<typeof commitmentSchema>;

const travellerSchema: Schema<Traveller> = v.object({
  extension: v.pipe(v.string(), v.regex(/^[A-Za-z0-9]+$/)),
  address: v.string(),
  port: integer(0, LIMITS.port),
  client: v.object({ user: text, domain: text, name: text, version: number, encryption: text, keyboardLayout: number }),
  viewOnly: v.boolean(),
  monitor: v.union([v.literal('all'), integer(0, LIMITS.monitors - 1)]),
  isAlone: v.boolean(),
});

const destinationSchema: Schema<Destination> = v.object({
  host: address,
  port: integer(1, LIMITS.port),
  isSamePort: v.boolean(),
  user: v.pipe(v.string(), v.maxLength(1024)),
  token: v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/)),
});

export const TARGET = {
  salt: question([], hex),
  prove: question([bytes], bytes),
  offer: question([offerSchema], v.object({ memory: doorSchema, disks: v.record(v.string(), doorSchema) })),
  /** Is answered once the target has all of the guest. It does not run it yet. */
  load: order(),
  /** The source has given the guest up. A refusal means that the target has not run it, and never will. */
  commit: order(commitmentSchema),
  /** In place of `commit`: the source keeps the guest. */
  abort: order(),
  /** In ms, as the source has measured it. */
  downtime: order(integer(0, Number.MAX_SAFE_INTEGER)),
  invite: question([travellerSchema, v.string()], v.optional(destinationSchema)),
  relay: question([travellerSchema], doorSchema),
};

/** A running guest would also notice that a disc has come or gone. */
export function liveHardwareOf(settings: Settings): Hardware {
  const empty = drivesOf(settings).filter(({ attachment }) => !attachment.medium);
  return {
    ...hardwareOf(settings),
    ...Object.fromEntries(empty.map(({ place, attachment }) => [place, `empty ${attachment.type}`])),
  };
}
