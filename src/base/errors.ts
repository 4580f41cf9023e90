/** A failure that the user can act on. Its message names the cause and the fix, and is shown without a stack. */
export class UserError extends Error {}

/** A command line that cannot be understood. */
export class UsageError extends UserError {}

/** Tools that drive VirtualBox tell these two apart by their result codes. */
export class NotFound extends UserError {}
export class WrongState extends UserError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether `error` is a system error with one of these codes, such as `ENOENT`. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}
