/** How the login screen looks. */
import { boundsOf, createImage, type Image, type Rect } from '../../codec/image.js';
import { drawText, fillBox } from '../../display/drawing.js';
import { type TextStyle, textWidth } from '../../display/font.js';
import type { FieldName, LoginForm } from './form.js';

export const LOGIN_SIZE = { width: 800, height: 600 };

const CARD: Rect = { x: 200, y: 92, width: 400, height: 396 };
const row = (y: number): Rect => ({ x: CARD.x + 36, y, width: CARD.width - 2 * 36, height: 42 });
export const CONTROLS = { user: row(222), password: row(302), button: row(410) };
const BASELINES = { title: 146, subtitle: 172, message: 380, footer: 522, withinControl: 27, aboveControl: -9 };
const PADDING = 13;
const RADIUS = { card: 14, control: 8 };

const COLOURS = {
  backdrop: 0x0e131b,
  card: 0x1a2230,
  outline: 0x334055,
  text: 0xeef2f8,
  quiet: 0x97a5ba,
  accent: 0x3d7bf5,
  warning: 0xf2c25c,
  error: 0xff8a80,
};
const STYLES = {
  title: { size: 24, weight: 600 },
  body: { size: 16, weight: 400 },
  button: { size: 16, weight: 600 },
  small: { size: 14, weight: 400 },
} as const;

const LABELS: Record<FieldName, string> = { user: 'User name', password: 'Password' };

export interface Surroundings {
  readonly machineName: string;
  readonly keyboardLabel: string;
  readonly capsLock: boolean;
}

const canvas = createImage(LOGIN_SIZE.width, LOGIN_SIZE.height);

function outlinedBox(rect: Rect, fill: number, outline: number, thickness: number, radius: number): void {
  const { x, y, width, height } = rect;
  fillBox(canvas, rect, outline, radius);
  const inside = { x: x + thickness, y: y + thickness, width: width - 2 * thickness, height: height - 2 * thickness };
  fillBox(canvas, inside, fill, radius - thickness);
}

/** The first characters, as many as fit. */
function fitting(characters: readonly string[], style: TextStyle, room: number): string[] {
  let used = 0;
  return characters.filter((character) => (used += textWidth(character, style)) <= room);
}

function centred(text: string, baseline: number, style: TextStyle, colour: number): void {
  const room = CONTROLS.user.width;
  const shown =
    textWidth(text, style) <= room ? text : `${fitting(Array.from(text), style, room - style.size).join('')}…`;
  drawText(canvas, Math.round((canvas.width - textWidth(shown, style)) / 2), baseline, shown, style, colour);
}

function drawField(form: LoginForm, name: FieldName): void {
  const box = CONTROLS[name];
  const hasFocus = form.focus === name && form.status !== 'checking';
  drawText(canvas, box.x, box.y + BASELINES.aboveControl, LABELS[name], STYLES.small, COLOURS.quiet);
  outlinedBox(box, COLOURS.backdrop, hasFocus ? COLOURS.accent : COLOURS.outline, hasFocus ? 2 : 1, RADIUS.control);

  // Long text scrolls, so that the caret stays in view.
  const characters = form.fields[name].map((character) => (name === 'password' ? '•' : character));
  const [caret, room] = [hasFocus ? form.caret : 0, box.width - 2 * PADDING];
  const beforeCaret = fitting(characters.slice(0, caret).reverse(), STYLES.body, room).reverse();
  const shown = fitting([...beforeCaret, ...characters.slice(caret)], STYLES.body, room).join('');
  drawText(canvas, box.x + PADDING, box.y + BASELINES.withinControl, shown, STYLES.body, COLOURS.text);
  const caretX = box.x + PADDING + textWidth(beforeCaret.join(''), STYLES.body);
  if (hasFocus) fillBox(canvas, { x: caretX, y: box.y + 11, width: 1, height: box.height - 2 * 11 }, COLOURS.text);
}

/** Every login screen is drawn on the same image, so the caller copies it at once. */
export function drawLogin(form: LoginForm, { machineName, keyboardLabel, capsLock }: Surroundings): Image {
  fillBox(canvas, boundsOf(canvas), COLOURS.backdrop);
  outlinedBox(CARD, COLOURS.card, COLOURS.outline, 1, RADIUS.card);
  centred(machineName, BASELINES.title, STYLES.title, COLOURS.text);
  centred("Log in to this machine's console", BASELINES.subtitle, STYLES.small, COLOURS.quiet);
  drawField(form, 'user');
  drawField(form, 'password');

  const failure = form.status === 'failed' ? 'The user name or the password is wrong.' : '';
  centred(failure, BASELINES.message - (capsLock ? 10 : 0), STYLES.small, COLOURS.error);
  if (capsLock) centred('Caps Lock is on.', BASELINES.message + (failure ? 10 : 0), STYLES.small, COLOURS.warning);

  const isChecking = form.status === 'checking';
  fillBox(canvas, CONTROLS.button, isChecking ? COLOURS.outline : COLOURS.accent, RADIUS.control);
  centred(
    isChecking ? 'Checking…' : 'Log in',
    CONTROLS.button.y + BASELINES.withinControl,
    STYLES.button,
    COLOURS.text,
  );
  centred(`headbox  ·  ${keyboardLabel} keyboard`, BASELINES.footer, STYLES.small, COLOURS.quiet);
  return canvas;
}
