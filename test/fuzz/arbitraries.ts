import fc from 'fast-check';

const { FUZZ_RUNS, FUZZ_SEED } = process.env;
fc.configureGlobal({ numRuns: Number(FUZZ_RUNS ?? 300), seed: Number(FUZZ_SEED ?? (FUZZ_RUNS ? Date.now() : 1)) });
export const NO_TIME_LIMIT = FUZZ_RUNS ? 0 : undefined;

export function splits(bytes: Buffer) {
  return fc.uniqueArray(fc.nat(bytes.length), { maxLength: 40 }).map((cuts) => {
    const edges = [0, ...cuts.sort((a, b) => a - b), bytes.length];
    return edges.slice(1).map((end, index) => bytes.subarray(edges[index], end));
  });
}

/** Each message is as likely to be hit as any other, however short. */
export function damaged(messages: Buffer[]) {
  const byte = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(0xff));
  const edit = fc.record({
    message: fc.nat(messages.length - 1),
    at: fc.nat(),
    drop: fc.nat(2),
    put: fc.array(byte, { maxLength: 4 }),
    keepLength: fc.boolean(),
  });
  return fc.array(edit, { minLength: 1, maxLength: 4 }).map((edits) => {
    const copies = messages.map((message) => [...message]);
    for (const { message, at, drop, put, keepLength } of edits) {
      copies[message].splice(at % (copies[message].length || 1), keepLength ? put.length : drop, ...put);
    }
    return copies.map((bytes) => Buffer.from(bytes));
  });
}
