import type { TextSink } from '../../input/text-entry.js';

const MAX_LENGTH = 255;

export type FieldName = 'user' | 'password';

/** What has been typed into the login screen. */
export class LoginForm implements TextSink {
  readonly fields: Record<FieldName, string[]>;
  focus: FieldName = 'user';
  caret = 0;
  status: 'typing' | 'checking' | 'failed' = 'typing';

  constructor(
    user: string,
    private readonly onSubmit: (user: string, password: string) => void,
  ) {
    this.fields = { user: Array.from(user).slice(0, MAX_LENGTH), password: [] };
    this.moveFocus(user === '' ? 'user' : 'password');
  }

  text(text: string): void {
    const field = this.fields[this.focus];
    const characters = Array.from(text.replace(/\p{Cc}/gu, '')).slice(0, MAX_LENGTH - field.length);
    if (this.status === 'checking') return;
    field.splice(this.caret, 0, ...characters);
    this.caret += characters.length;
  }

  command(name: string): void {
    if (this.status === 'checking') return;
    const field = this.fields[this.focus];
    const key = name.replace(/^KP_/, '');
    if (key === 'Return' || key === 'Enter') this.submit();
    else if (['Tab', 'ISO_Left_Tab', 'Up', 'Down'].includes(key))
      this.moveFocus(this.focus === 'user' ? 'password' : 'user');
    else if (['Escape', 'Ctrl+u', 'Ctrl+a'].includes(key)) field.length = this.caret = 0;
    else if (key === 'BackSpace' && 0 < this.caret) field.splice(--this.caret, 1);
    else if (key === 'Delete') field.splice(this.caret, 1);
    else if (key === 'Left') this.caret = Math.max(0, this.caret - 1);
    else if (key === 'Right') this.caret = Math.min(field.length, this.caret + 1);
    else if (key === 'Home') this.caret = 0;
    else if (key === 'End') this.caret = field.length;
  }

  moveFocus(name: FieldName): void {
    this.focus = name;
    this.caret = this.fields[name].length;
  }

  /** Goes to the first empty field, if there is one. */
  submit(): void {
    if (this.status === 'checking') return;
    const empty = (['user', 'password'] as const).find((name) => this.fields[name].length === 0);
    if (empty) return this.moveFocus(empty);
    this.status = 'checking';
    this.onSubmit(this.fields.user.join(''), this.fields.password.join(''));
  }

  fail(): void {
    this.status = 'failed';
    this.fields.password = [];
    this.moveFocus('password');
  }
}
