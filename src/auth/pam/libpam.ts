/** Linux-PAM's application interface (pam(3), security/_pam_types.h). Every call blocks. */
import koffi from 'koffi';

const PAM_SUCCESS = 0;
const PAM_CONV_ERR = 19;
const PAM_DISALLOW_NULL_AUTHTOK = 0x0001;
const PAM_SILENT = 0x8000;
const Item = { user: 2, remoteHost: 4 } as const;
const Prompt = { secret: 1, visible: 2 } as const;
const PAM_MAX_NUM_MSG = 32;

type Pointer = bigint;
type Native<Result = number> = (...parameters: unknown[]) => Result;

const message = koffi.struct({ style: 'int', text: 'void *' });
const response = koffi.struct({ text: 'void *', unused: 'int' });
const converse = koffi.pointer(koffi.proto('int', ['int', 'void *', 'void *', 'void *']));
const conversation = koffi.struct({ converse, data: 'void *' });

const libc = koffi.load('libc.so.6');
const calloc: Native<Pointer> = libc.func('void *calloc(size_t, size_t)');
const strdup: Native<Pointer> = libc.func('void *strdup(const char *)');

// Symbols are looked up as a linked program's would be, so that a preloaded library such as pam_wrapper has its say.
const library = koffi.load('libpam.so.0', { global: true });
const libpam = koffi.load(null);
const start: Native = libpam.func('pam_start', 'int', [
  'str',
  'str',
  koffi.pointer(conversation),
  koffi.out('void **'),
]);
const setItem: Native = libpam.func('int pam_set_item(void *, int, const char *)');
const getItem: Native = libpam.func('int pam_get_item(void *, int, _Out_ const char **)');
const authenticate: Native = libpam.func('int pam_authenticate(void *, int)');
const checkAccount: Native = libpam.func('int pam_acct_mgmt(void *, int)');
// This one holds on to the library, which would be unloaded once nothing referred to it.
const describe: Native<string> = library.func('const char *pam_strerror(void *, int)');
const end: Native = libpam.func('int pam_end(void *, int)');

export interface PamRequest {
  readonly service: string;
  readonly user: string;
  readonly address: string;
  /** With none, only the account is checked. */
  readonly password?: string;
}

/** The module frees the answers, so they come from the C library's heap. */
function answer({ user, password }: PamRequest, count: number, messages: Pointer, answersOut: Pointer): number {
  if (count < 1 || PAM_MAX_NUM_MSG < count) return PAM_CONV_ERR;
  const answers = calloc(count, koffi.sizeof(response));
  for (const [index, pointer] of (koffi.decode(messages, 'void *', count) as Pointer[]).entries()) {
    const { style } = koffi.decode(pointer, message) as { style: number };
    const text = style === Prompt.secret ? password : style === Prompt.visible ? user : undefined;
    if (text !== undefined) koffi.encode(answers, index * koffi.sizeof(response), 'void *', strdup(text));
  }
  koffi.encode(answersOut, 'void *', answers);
  return PAM_SUCCESS;
}

/** Gives the account's name, which a module may have changed; or throws PAM's reason. */
export function runPam(request: PamRequest): string {
  const callback = koffi.register(
    (...call: [number, Pointer, Pointer]) => answer(request, call[0], call[1], call[2]),
    converse,
  );
  const handle: [Pointer | null] = [null];
  let status = PAM_SUCCESS;
  const check = (step: string, result: number): void => {
    status = result;
    if (result !== PAM_SUCCESS) throw new Error(`PAM ${step}: ${describe(handle[0], result)}`);
  };
  try {
    check('start', start(request.service, request.user, { converse: callback, data: null }, handle));
    check('start', setItem(handle[0], Item.remoteHost, request.address));
    const flags = PAM_SILENT | PAM_DISALLOW_NULL_AUTHTOK;
    if (request.password !== undefined) check('authentication', authenticate(handle[0], flags));
    check('account check', checkAccount(handle[0], flags));
    const user: [string | null] = [null];
    check('account check', getItem(handle[0], Item.user, user));
    return user[0] ?? request.user;
  } finally {
    if (handle[0] !== null) end(handle[0], status);
    koffi.unregister(callback);
  }
}
