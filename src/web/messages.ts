/** What the page and the server say to each other beside RFB, as JSON in text messages. */
import * as v from 'valibot';
import type { Farewell } from '../vrde/contract.js';
import { ProtocolError } from '../wire/reader.js';

/** The WebSocket's subprotocol. It is private: the page always comes from the server that it talks to. */
export const PAGE_PROTOCOL = 'headbox';

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

const loginSchema = v.object({
  kind: v.literal('login'),
  monitor: v.union([count, v.literal('all')]),
  ticket: v.optional(v.object({ id: count, secret: v.string() })),
  token: v.optional(v.string()),
  account: v.optional(v.object({ user: v.string(), password: v.string() })),
});

const requestSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.variant('kind', [
    loginSchema,
    v.object({ kind: v.literal('sound'), isWanted: v.boolean() }),
    v.object({ kind: v.literal('leave') }),
  ]),
);

export type Login = v.InferOutput<typeof loginSchema>;
export type Request = v.InferOutput<typeof requestSchema>;

export interface PageStatus {
  readonly state: string;
  readonly user: string | undefined;
  readonly monitorCount: number;
  readonly rdpPort: number | undefined;
  readonly mayWork: boolean;
  readonly mayPaste: boolean;
  readonly hasSound: boolean;
  /** Whether the guest sets the pointer's shape. */
  readonly hasPointer: boolean;
}

/** What the page gave, that did not get it in. */
export type Refusal = 'nothing' | 'token' | 'account';

export type Notice =
  | { readonly kind: 'hello'; readonly name: string; readonly needsLogin: boolean }
  | { readonly kind: 'refused'; readonly what: Refusal }
  | { readonly kind: 'admitted'; readonly ticket: Login['ticket'] }
  | ({ readonly kind: 'status' } & PageStatus)
  /** The next binary message is samples, and not RFB. */
  | { readonly kind: 'sound' }
  /** There is no URL for a page behind a proxy, which cannot be expected to reach the target by itself. */
  | { readonly kind: 'moved'; readonly url: string | undefined; readonly token: string }
  | ({ readonly kind: 'ended' } & Farewell);

/** The error leaves the text out, since it may hold a password. */
export function parseRequest(text: string): Request {
  const result = v.safeParse(requestSchema, text);
  if (!result.success) throw new ProtocolError('the page sent a message that makes no sense');
  return result.output;
}
