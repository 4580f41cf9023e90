import * as v from 'valibot';

const hexBytes = (count: number): v.GenericSchema<string> =>
  v.pipe(v.string(), v.regex(/^[\da-f]*$/), v.length(2 * count));
const cost = (max: number): v.GenericSchema<number> => v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(max));

/** Each user carries the scrypt costs that were in force when the password was set. */
export const userSchema = v.strictObject({
  name: v.pipe(v.string(), v.nonEmpty()),
  viewOnly: v.boolean(),
  scrypt: v.strictObject({ N: cost(2 ** 17), r: cost(8), p: cost(16), salt: hexBytes(16), hash: hexBytes(32) }),
  ntHash: hexBytes(16),
});

export type StoredUser = v.InferOutput<typeof userSchema>;

/** What is kept of a teleporter's password. */
export const verifierSchema = v.strictObject({ salt: hexBytes(16), storedKey: hexBytes(32), serverKey: hexBytes(32) });

export type Verifier = v.InferOutput<typeof verifierSchema>;
