/** Calls between two runners, both ways. Everything that arrives is checked against the protocol's schemas. */
import * as v from 'valibot';
import { messageOf, UserError } from '../base/errors.js';
import { PendingCalls } from '../base/pending-calls.js';
import { type ByteStream, StreamClosed } from '../wire/byte-stream.js';
import { ProtocolError } from '../wire/reader.js';
import { encodeFrame, readFrame } from './frames.js';

const HEARTBEAT_MS = 2000;
/** A link that has carried nothing for so many heartbeats counts as cut. */
const MAX_SILENT_BEATS = 5;

export type Schema<Value> = v.GenericSchema<unknown, Value>;

export interface Signature<Takes extends unknown[] = unknown[], Gives = unknown> {
  readonly takes: Schema<Takes>;
  readonly gives: Schema<Gives>;
}

export type Protocol = Record<string, Signature>;

export const bytes: Schema<Buffer> = v.custom<Buffer>((input) => Buffer.isBuffer(input));

export function question<const Takes extends v.TupleItems, Gives>(
  takes: Takes,
  gives: Schema<Gives>,
): Signature<v.InferOutput<v.TupleSchema<Takes, undefined>>, Gives> {
  return { takes: v.tuple(takes), gives };
}

export function order<const Takes extends v.TupleItems>(
  ...takes: Takes
): Signature<v.InferOutput<v.TupleSchema<Takes, undefined>>, void> {
  return question(takes, v.void());
}

type Takes<Entry extends Signature> = v.InferOutput<Entry['takes']>;
type Gives<Entry extends Signature> = v.InferOutput<Entry['gives']>;

export type Handlers<Own extends Protocol> = {
  [Name in keyof Own]: (...parameters: Takes<Own[Name]>) => Gives<Own[Name]> | Promise<Gives<Own[Name]>>;
};

/** With no `id` a call wants no answer, and with nothing at all it is a heartbeat. */
const messageSchema = v.object({
  id: v.optional(v.number()),
  call: v.optional(v.string()),
  error: v.optional(v.string()),
  value: v.optional(v.unknown()),
});

/** The other runner has answered, and has not done what was asked. */
export class Refusal extends UserError {}

function checked<Value>(schema: Schema<Value>, input: unknown, what: string): Value {
  const result = v.safeParse(schema, input);
  if (result.success) return result.output;
  throw new ProtocolError(`${what} is not valid at ${v.getDotPath(result.issues[0]) ?? 'the top'}`);
}

/** For a part that knows only its share of a protocol. */
export interface Caller<Theirs extends Protocol> {
  call<Name extends keyof Theirs & string>(name: Name, ...value: Takes<Theirs[Name]>): Promise<Gives<Theirs[Name]>>;
  notify<Name extends keyof Theirs & string>(name: Name, ...value: Takes<Theirs[Name]>): void;
}

export class Peer<Theirs extends Protocol> implements Caller<Theirs> {
  readonly #pending = new PendingCalls<unknown>();
  #lastId = 0;
  #silentBeats = 0;
  #ending: Error | undefined;

  constructor(
    private readonly stream: ByteStream,
    private readonly theirs: Theirs,
  ) {}

  /** Answers calls, and takes the answers to its own, until the link ends. Gives the reason. */
  async serve<Own extends Protocol>(own: Own, handlers: Handlers<Own>, maxBytes: number): Promise<Error> {
    const heartbeat = setInterval(() => this.#beat(), HEARTBEAT_MS);
    try {
      while (true) {
        const { id, call, error, value } = checked(messageSchema, await readFrame(this.stream, maxBytes), 'a message');
        this.#silentBeats = 0;
        if (call !== undefined) {
          const signature = Object.hasOwn(own, call) ? own[call] : undefined;
          if (!signature) throw new ProtocolError('the other runner made an unknown call');
          const parameters = checked(signature.takes, value, `'${call}'`);
          void this.#answer(id, () => (handlers[call] as (...values: unknown[]) => unknown)(...parameters));
        } else if (id !== undefined) {
          this.#pending.settle(id, error === undefined ? value : new Refusal(error));
        }
      }
    } catch (error) {
      return this.close(error as Error);
    } finally {
      clearInterval(heartbeat);
    }
  }

  async call<Name extends keyof Theirs & string>(
    name: Name,
    ...value: Takes<Theirs[Name]>
  ): Promise<Gives<Theirs[Name]>> {
    const id = ++this.#lastId;
    this.#send({ id, call: name, value });
    const answer = await this.#pending.expect(id);
    return checked((this.theirs[name] as Signature).gives, answer, `the answer to '${name}'`);
  }

  notify<Name extends keyof Theirs & string>(name: Name, ...value: Takes<Theirs[Name]>): void {
    this.#send({ call: name, value });
  }

  /** Gives the first reason that there was. */
  close(reason: Error = new StreamClosed()): Error {
    this.#ending ??= reason;
    this.#pending.failAll(this.#ending);
    this.stream.end();
    return this.#ending;
  }

  async #answer(id: number | undefined, handle: () => unknown): Promise<void> {
    try {
      const value = await handle();
      if (id !== undefined) this.#send({ id, value });
    } catch (error) {
      if (id === undefined) this.close(error as Error);
      else this.#send({ id, error: messageOf(error) });
    }
  }

  #beat(): void {
    if (MAX_SILENT_BEATS <= this.#silentBeats++) this.close(new Error('the other host has fallen silent'));
    else this.#send({});
  }

  #send(message: v.InferOutput<typeof messageSchema>): void {
    this.stream.write(encodeFrame(message));
  }
}
